import type { UndoStep } from '../../documents/undo-history.ts'

/** What a `beforeinput` or `keydown` asks for. Keys count too, since a browser with no history sends no `beforeinput`. */
export function undoStepOf(event: Event): UndoStep | undefined {
  const { inputType } = event as InputEvent
  if (inputType === 'historyUndo') return 'undo'
  if (inputType === 'historyRedo') return 'redo'
  const { key, code, ctrlKey, metaKey, altKey, shiftKey } = event as KeyboardEvent
  const isApple = /Mac|iPhone|iPad/.test(navigator.platform)
  if (altKey || !(isApple ? metaKey : ctrlKey)) return undefined
  // On a layout without Latin letters, shortcuts go by the key's place.
  const letter = (/^[ -~]+$/.test(key) ? key : code.replace('Key', '')).toLowerCase()
  if (letter === 'z') return shiftKey ? 'redo' : 'undo'
  return letter === 'y' && !isApple && !shiftKey ? 'redo' : undefined
}
