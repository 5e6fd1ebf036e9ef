import { Activity, Component, type ReactNode, StrictMode, useEffect } from 'react'
import { flushSync } from 'react-dom'
import { createRoot } from 'react-dom/client'
import {
  SessionProvider,
  useCursors,
  useJsonDoc,
  usePresence,
  useRichTextDoc,
  useStatus,
  useTextDoc,
  useYDoc,
} from 'reconverge/react'
import { client, describeFacts, optionsFor, target } from './peers.ts'

export * from './peers.ts'
/** How often an effect ran shows whether StrictMode is really at work. */
export const mounts = { count: 0 }

function Notes({ name, id }) {
  const { doc, value = '', loaded, error } = useTextDoc(id, optionsFor(id))
  if (error) return <p id={name}>{error.code}</p>
  const onChange = (event) => doc.setText(event.target.value)
  return <textarea id={name} value={value} disabled={!loaded} onChange={onChange} />
}

function Facts() {
  const { doc, value } = useJsonDoc('counter', { initial: { clicks: 0 } })
  const raw = useYDoc('raw', { initial: (ydoc) => ydoc.getText().insert(0, 'seed') })
  return (
    <>
      <button type="button" onClick={() => doc.increment('clicks')}>
        {value?.clicks} clicks
      </button>
      <output>
        {describeFacts(useStatus(), usePresence(), useCursors('notes'), useRichTextDoc('page').value)}
      </output>
      <samp>{raw.doc?.ydoc.getText().toString()}</samp>
    </>
  )
}

class Boundary extends Component<{ children: ReactNode }> {
  state = { error: undefined }
  static getDerivedStateFromError = (error) => ({ error })
  componentDidMount = () => void mounts.count++
  render = () => (this.state.error ? <p role="alert">{this.state.error.code}</p> : this.props.children)
}

const root = createRoot(target)

/** `notes` gives each component's name with the id of its document. */
export function show(notes: Record<string, string> | null, options = {}, sessionId = 'room') {
  const app = notes && (
    <Boundary>
      <SessionProvider client={client} sessionId={sessionId} options={options}>
        {Object.entries(notes).map(([name, id]) => (
          <Notes key={name} name={name} id={id} />
        ))}
        <Facts />
      </SessionProvider>
    </Boundary>
  )
  flushSync(() => root.render(<StrictMode>{app}</StrictMode>))
}

/** Adds a `+` to the text that it rendered, each time that it appears. */
function Visit() {
  const { doc, value, loaded } = useTextDoc('visits')
  useEffect(() => {
    if (loaded) doc.setText(`${value}+`)
  }, [doc, loaded])
  return <output>{value}</output>
}

/** With no `mode`, the activity is unmounted. */
export function showActivity(around: 'component' | 'provider', mode?: 'visible' | 'hidden') {
  const activity = (children) => mode && <Activity mode={mode}>{children}</Activity>
  const provider = (children) => (
    <SessionProvider client={client} sessionId="room">
      {children}
    </SessionProvider>
  )
  flushSync(() =>
    root.render(around === 'provider' ? activity(provider(<Visit />)) : provider(activity(<Visit />))),
  )
}
