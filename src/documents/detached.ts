/** An equal string. JavaScript engines keep all of a long string alive for a slice of it, but not for this copy. */
export function detached(slice: string): string {
  return ` ${slice}`.slice(1)
}
