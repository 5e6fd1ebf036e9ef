import { html, setAttributes, setText } from '../shared/dom.ts'
import { messageOf } from '../shared/format.ts'
import type { Lab } from './lab.ts'
import type { LabPeer } from './lab-peer.ts'

const KEYSTROKE_MS = 55
/** Time to read a caption. */
export const READING_MS = 2400
const POLL_MS = 100
/** Far longer than links take on one machine. After it the story says that it is stuck. */
const GIVE_UP_MS = 30_000

/** Something that the lab plays by itself. */
export interface Story {
  /** On its button. */
  readonly title: string
  readonly steps: readonly string[]
  play(lab: Lab, stage: Stage): Promise<void>
}

/** What a story plays with. Every wait rejects once the user has stopped the story. */
export class Stage {
  readonly tell: (step: string, caption: string) => void
  readonly #signal: AbortSignal

  constructor(signal: AbortSignal, tell: Stage['tell']) {
    this.#signal = signal
    this.tell = tell
  }

  async pause(ms: number): Promise<void> {
    await new Promise((resolve) => setTimeout(resolve, ms))
    this.#signal.throwIfAborted()
  }

  async until(what: string, isDone: () => boolean): Promise<void> {
    for (let waited = 0; !isDone(); waited += POLL_MS) {
      if (waited > GIVE_UP_MS) throw new Error(`it is still waiting for ${what}`)
      await this.pause(POLL_MS)
    }
  }

  async typeAtEnd(peer: LabPeer, text: string): Promise<void> {
    for (const character of text) {
      const { notes, session } = peer.run
      notes.insert(notes.length, character)
      session.awareness.setCursor(notes.id, notes.length)
      await this.pause(KEYSTROKE_MS)
    }
  }
}

/** A button and a row of steps for each story. Starting one stops the other. */
export function storyRows(lab: Lab, stories: readonly Story[], caption: HTMLElement): HTMLElement[] {
  let playing: { story: Story; stop: AbortController } | undefined
  return stories.map((story, index) => {
    const items = story.steps.map((step) => html('li', {}, step))
    const showStep = (current?: string): void => {
      for (const item of items)
        setAttributes(item, { 'aria-current': item.textContent === current && 'step' })
    }
    const onclick = async (): Promise<void> => {
      playing?.stop.abort()
      if (playing?.story === story) return
      const run = { story, stop: new AbortController() }
      const { signal } = run.stop
      playing = run
      setText(play, 'Stop the story')
      const stage = new Stage(signal, (step, text) => {
        signal.throwIfAborted()
        setText(caption, text)
        showStep(step)
      })
      try {
        await story.play(lab, stage)
      } catch (error) {
        const ending = signal.aborted ? 'The lab is yours.' : `The story stopped: ${messageOf(error)}.`
        if (playing === run) setText(caption, ending)
        showStep()
      }
      if (playing === run) playing = undefined
      setText(play, story.title)
    }
    const play = html('button', { type: 'button', class: index === 0 && 'primary', onclick }, story.title)
    return html(
      'div',
      { class: 'story' },
      play,
      html('ol', { 'aria-label': `Steps: ${story.title}` }, ...items),
    )
  })
}
