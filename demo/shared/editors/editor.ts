export interface EditorOptions {
  /** The editor fills this element, which must be in the page. */
  readonly parent: HTMLElement
  /** For screen readers. */
  readonly label: string
}

/** Unbinds an editor. Its owner removes the elements. */
export type CloseEditor = () => void
