import { invalidArgument } from '../../base/arguments.ts'
import type { AsJson, AsJsonObject, JsonObject, JsonValue } from '../../base/json.ts'

/** `'todos.0.title'`, or segments for keys with dots. `[]` is the root, and `''` is the empty key. */
export type Path = string | readonly (string | number)[]

export function parsePath(path: unknown): string[] {
  if (typeof path === 'string') return path.split('.')
  if (!Array.isArray(path)) throw invalidArgument('path', 'a string or an array of segments', path)
  return Array.from(path, (segment: unknown, index) => {
    if (typeof segment === 'string' || Number.isSafeInteger(segment)) return String(segment)
    throw invalidArgument(`path[${index}]`, 'a string or an integer', segment)
  })
}

/** -1 unless the segment is a list index as JavaScript writes it. */
export function listIndex(segment: string): number {
  return /^(0|[1-9]\d*)$/.test(segment) ? Number(segment) : -1
}

type Split<Text extends string> = Text extends `${infer Head}.${infer Rest}` ? [Head, ...Split<Rest>] : [Text]

type Child<T, Key> = T extends readonly (infer Item)[]
  ? Key extends number | `${number}`
    ? Item
    : string extends Key
      ? Item
      : never
  : T extends object
    ? Key extends keyof T
      ? Exclude<T[Key], undefined>
      : Key extends `${infer Index extends number & keyof T}`
        ? Exclude<T[Index], undefined>
        : string extends Key
          ? JsonValue
          : never
    : never

type Descend<T, Segments> = Segments extends readonly []
  ? T
  : [JsonValue] extends [T]
    ? JsonValue
    : Segments extends readonly [infer Key, ...infer Rest]
      ? Descend<Child<T, Key>, Rest>
      : JsonValue

/** The type at a path in `T`: `never` if `T` has no such path, any JSON if the path is only known at run time. */
export type ValueAt<T, P extends Path> = string extends P
  ? JsonValue
  : Descend<T, P extends string ? Split<P> : P>

/** The type of the items of the list at a path. */
export type ItemAt<T, P extends Path> = Child<ValueAt<T, P>, number>

/** `Wanted`, and where that is any JSON, also a `Given` that is declared with `interface`. */
export type Writable<Wanted, Given> =
  | Wanted
  | ([JsonValue] extends [Wanted]
      ? AsJson<Given>
      : [JsonObject, string] extends [Wanted, keyof Wanted]
        ? AsJsonObject<Given>
        : never)

/** No path is of these two types. Their names are what the compiler's error shows. */
interface NoSuchPath<P> {
  readonly noSuchPath: P
}
interface PathMustLeadTo<Wanted> {
  readonly pathMustLeadTo: Wanted
}

/** `P`, if it can lead to a `Wanted` in `T`. */
export type PathTo<T, P extends Path, Wanted = unknown> = P &
  ([Extract<ValueAt<T, P>, Wanted>] extends [never]
    ? [ValueAt<T, P>] extends [never]
      ? NoSuchPath<P>
      : PathMustLeadTo<Wanted>
    : unknown)
