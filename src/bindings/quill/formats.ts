import type Quill from 'quill'
import type { Delta, Op, Parchment } from 'quill'
import type { JsonValue } from '../../base/json.ts'
import type { MarkType } from '../../documents/rich-text/marks.ts'

/** Where Quill applies a format: to characters, to a line, or as a line's one type, such as a header. */
export type FormatScope = 'inline' | 'line' | 'lineType'

/** Embeds by their class, but only parts of the editor's own workings. */
const INTERNAL_EMBEDS = ['cursor', 'break']

/** What one editor can show. Its classes come from the instance, since importing Quill needs a page. */
export class QuillFormats {
  readonly #quill: Quill
  readonly #Quill: typeof Quill
  readonly #parchment: typeof Parchment
  readonly #embedScopes = new WeakMap<object, 'inline' | 'line' | undefined>()

  constructor(quill: Quill) {
    this.#quill = quill
    this.#Quill = quill.constructor as typeof Quill
    this.#parchment = this.#Quill.import('parchment')
  }

  newDelta(ops: Op[] = []): Delta {
    return new (this.#Quill.import('delta'))(ops)
  }

  isRegistered(name: string): boolean {
    return this.#definition(name) !== undefined
  }

  /** Undefined for what this editor has no format for. */
  scopeOf(name: string): FormatScope | undefined {
    const { Attributor, BlockBlot, InlineBlot, Scope } = this.#parchment
    const definition = this.#definition(name)
    if (definition instanceof Attributor)
      return definition.scope === Scope.INLINE_ATTRIBUTE ? 'inline' : 'line'
    if (definition?.prototype instanceof InlineBlot) return 'inline'
    return definition?.prototype instanceof BlockBlot ? 'lineType' : undefined
  }

  /** `line` for an embed that is a line of its own. Undefined for one that this editor can't create. */
  scopeOfEmbed(embed: unknown): 'inline' | 'line' | undefined {
    if (typeof embed !== 'object' || embed === null) return undefined
    if (!this.#embedScopes.has(embed)) this.#embedScopes.set(embed, this.#tryEmbed(embed))
    return this.#embedScopes.get(embed)
  }

  #tryEmbed(embed: object): 'inline' | 'line' | undefined {
    const { EmbedBlot, Scope } = this.#parchment
    const [[name = '', value] = [], ...others] = Object.entries(embed)
    if (others.length > 0 || INTERNAL_EMBEDS.includes(name)) return undefined
    try {
      const blot = this.#quill.scroll.create(name, value)
      if (!(blot instanceof EmbedBlot)) return undefined
      return blot.statics.scope === Scope.BLOCK_BLOT ? 'line' : 'inline'
    } catch {
      // An unknown name, or a formula where KaTeX isn't loaded. The caller shows a placeholder.
      return undefined
    }
  }

  #definition(name: string): Parchment.RegistryDefinition | undefined {
    // The registry is a plain object, where a name such as `constructor` finds something else.
    return name in Object.prototype ? undefined : (this.#quill.scroll.query(name) ?? undefined)
  }
}

/** The reverse of `markOfAttribute`. Quill has no format for comments. */
export function attributeOf(mark: MarkType): [name: string, value: JsonValue] | undefined {
  switch (mark.type) {
    case 'comment':
      return undefined
    case 'strikethrough':
      return ['strike', true]
    case 'link':
      return ['link', mark.url]
    case 'highlight':
      return ['background', mark.color]
    case 'custom':
      return [mark.name, mark.value]
    default:
      return [mark.type, true]
  }
}
