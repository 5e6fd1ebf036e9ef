<script>
import { useTextDoc } from 'reconverge/svelte'
import { optionsFor } from './peers.ts'

const { name, id } = $props()
const notes = useTextDoc(
  () => id,
  () => optionsFor(id),
)
</script>

{#if $notes.error}
  <p id={name}>{$notes.error.code}</p>
{:else}
  <textarea id={name} value={$notes.value ?? ''} disabled={!$notes.loaded} oninput={(event) => $notes.doc.setText(event.target.value)}></textarea>
{/if}
