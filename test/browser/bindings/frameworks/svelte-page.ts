import { mount, tick } from 'svelte'
import App from './App.svelte'
import { target } from './peers.ts'

export * from './peers.ts'

const app = mount(App, { target })

export function show(notes: Record<string, string> | null, options = {}, sessionId = 'room') {
  app.setRoom(notes && { notes, options, sessionId })
  return tick()
}
