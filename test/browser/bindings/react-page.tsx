import { Component, type ReactNode, StrictMode } from 'react'
import { flushSync } from 'react-dom'
import { createRoot } from 'react-dom/client'
import { createCollaborativeClients } from 'reconverge'
import {
  SessionProvider,
  useCursors,
  useJsonDoc,
  usePresence,
  useRichTextDoc,
  useStatus,
  useTextDoc,
} from 'reconverge/react'

export const [client, otherClient] = createCollaborativeClients(['Ada', 'Bob'])
export const bob = otherClient.createSession('room')
/** How often an effect ran shows whether StrictMode is really at work. */
export const mounts = { count: 0 }

function Notes({ name, id }) {
  const { doc, value = '', loaded, error } = useTextDoc(id)
  if (error) return <p id={name}>{error.code}</p>
  const onChange = (event) => doc.setText(event.target.value)
  return <textarea id={name} value={value} disabled={!loaded} onChange={onChange} />
}

function Counter() {
  const { doc, value } = useJsonDoc('counter', { initial: { clicks: 0 } })
  return (
    <button type="button" onClick={() => doc.increment('clicks')}>
      {value?.clicks} clicks
    </button>
  )
}

function Facts() {
  const users = usePresence().map(({ name, status }) => `${name} ${status}`)
  const cursors = useCursors('notes').map(({ userName, position }) => `${userName} at ${position}`)
  const spans = useRichTextDoc('page').value?.map(({ text, marks }) => `${text}:${marks.length}`)
  return <output>{[useStatus()?.network, ...users, ...cursors, ...(spans ?? [])].join(', ')}</output>
}

class Boundary extends Component<{ children: ReactNode }> {
  state = { error: undefined }
  static getDerivedStateFromError = (error) => ({ error })
  componentDidMount = () => void mounts.count++
  render = () => (this.state.error ? <p role="alert">{this.state.error.code}</p> : this.props.children)
}

const root = createRoot(document.body.appendChild(document.createElement('div')))

/** `notes` gives each component's name with the id of its document. */
export function show(notes: Record<string, string> | null, options = {}) {
  const app = notes && (
    <Boundary>
      <SessionProvider client={client} sessionId="room" options={options}>
        {Object.entries(notes).map(([name, id]) => (
          <Notes key={name} name={name} id={id} />
        ))}
        <Counter />
        <Facts />
      </SessionProvider>
    </Boundary>
  )
  flushSync(() => root.render(<StrictMode>{app}</StrictMode>))
}
