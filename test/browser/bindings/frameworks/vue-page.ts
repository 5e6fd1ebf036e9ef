import { createApp, h, nextTick, ref } from 'vue'
import App from './App.vue'
import { target } from './peers.ts'

export * from './peers.ts'

const props = ref()
createApp(() => props.value && h(App, props.value)).mount(target)

export function show(notes: Record<string, string> | null, options = {}, sessionId = 'room') {
  props.value = notes && { notes, options, sessionId }
  return nextTick()
}
