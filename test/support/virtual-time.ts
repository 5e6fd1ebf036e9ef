import { onTestFinished, vi } from 'vitest'

/** Timers and the clock stand still in this test, except in `pass`. */
export function useVirtualTime(): (milliseconds: number) => Promise<unknown> {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] })
  onTestFinished(() => void vi.useRealTimers())
  return (milliseconds) => vi.advanceTimersByTimeAsync(milliseconds)
}
