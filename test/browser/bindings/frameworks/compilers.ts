import { svelte } from '@sveltejs/vite-plugin-svelte'
import vue from '@vitejs/plugin-vue'

/** The Vite plugins that an app's `.vue` and `.svelte` files are compiled with. */
export const compilers = () => [vue(), svelte({ configFile: false })]
