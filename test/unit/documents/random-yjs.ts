import * as Y from 'yjs'

const KEYS = ['a', 'b', 'c']

function randomValue(random) {
  const element = () => {
    const made = new Y.XmlElement('p')
    made.insert(0, [new Y.XmlText('xml')])
    return made
  }
  const makers = [
    () => random.below(100),
    () => ({ plain: random.below(100) }),
    () => Uint8Array.of(random.below(100)),
    () => new Y.Text('some text'),
    () => Y.Array.from([1, 2, 3]),
    () => new Y.Map([['a', Y.Array.from(['x', 'y'])]]),
    element,
  ]
  return random.pick(makers)()
}

const rootsOf = (ydoc) => [ydoc.getText('title'), ydoc.getMap('map'), ydoc.getArray('list')]

const childrenOf = (type) =>
  type instanceof Y.Text ? [] : type instanceof Y.Map ? KEYS.map((key) => type.get(key)) : type.toArray()

/** One edit at any depth of three roots. The same draws make the same edit on equal content. */
export function editYDoc(random, ydoc) {
  let type = random.pick(rootsOf(ydoc))
  for (let depth = 0; depth < 4 && random.chance(0.7); depth++)
    type = random.pick(childrenOf(type).filter((child) => child instanceof Y.AbstractType)) ?? type
  if (type instanceof Y.Map) {
    const key = random.pick(KEYS)
    return random.chance(0.3) ? type.delete(key) : type.set(key, randomValue(random))
  }
  const at = random.below(type.length + 1)
  const length = Math.min(type.length - at, 1 + random.below(4))
  if (random.chance(0.4)) type.delete(at, length)
  else if (type instanceof Y.Array)
    type.insert(at, [randomValue(random), random.below(100), random.below(100)])
  else if (type instanceof Y.XmlElement)
    random.chance(0.5)
      ? type.setAttribute('id', `${random.below(9)}`)
      : type.insert(at, [new Y.XmlText('new')])
  else if (random.chance(0.3)) type.format(at, length, { bold: random.pick([true, null]) })
  else type.insert(at, random.pick(['x', 'hello', 'two words']))
}

export function contentOfYDoc(ydoc) {
  const read = (value) => {
    if (!(value instanceof Y.AbstractType)) return value
    // By character, since the same formats can be split into runs in more than one way.
    if (value instanceof Y.Text)
      return value
        .toDelta()
        .map(({ insert, attributes }) => (attributes?.bold ? insert.toUpperCase() : insert))
        .join('')
    return [
      value instanceof Y.XmlElement ? value.getAttributes() : value.constructor.name,
      childrenOf(value).map(read),
    ]
  }
  return rootsOf(ydoc).map(read)
}
