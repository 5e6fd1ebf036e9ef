import { SeededRandom } from '../../../src/testing/simulation/seeded-random.ts'

/** Printable ASCII that deflate can do little with. */
export function noise(length: number) {
  const bytes = new SeededRandom('noise').bytes(length).map((byte) => 33 + (byte % 94))
  return new TextDecoder().decode(bytes)
}
