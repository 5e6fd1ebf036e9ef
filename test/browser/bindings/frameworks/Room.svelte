<script>
import {
  provideSession,
  useCursors,
  useJsonDoc,
  usePresence,
  useRichTextDoc,
  useStatus,
  useYDoc,
} from 'reconverge/svelte'
import Notes from './Notes.svelte'
import { client, describeFacts } from './peers.ts'

const { notes, options, sessionId } = $props()
provideSession(
  client,
  () => sessionId,
  () => options,
)
const counter = useJsonDoc('counter', { initial: { clicks: 0 } })
const page = useRichTextDoc('page')
const raw = useYDoc('raw', { initial: (ydoc) => ydoc.getText().insert(0, 'seed') })
const [status, users, cursors] = [useStatus(), usePresence(), useCursors('notes')]
</script>

{#each Object.entries(notes) as [name, id] (name)}
  <Notes {name} {id} />
{/each}
<button type="button" onclick={() => $counter.doc.increment('clicks')}>{$counter.value?.clicks} clicks</button>
<output>{describeFacts($status, $users, $cursors, $page.value)}</output>
<samp>{$raw.doc?.ydoc.getText().toString()}</samp>
