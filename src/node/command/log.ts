/** Escapes whatever could start a new line or steer a terminal, since peers choose their own names. */
export function oneLine(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

export function log(text: string): void {
  console.log(`${new Date().toISOString()} ${oneLine(text)}`)
}
