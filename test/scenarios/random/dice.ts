import { SeededRandom } from '../../../src/testing/simulation/seeded-random.ts'

export class Dice extends SeededRandom {
  below(limit: number) {
    return Math.floor(this.next() * limit)
  }

  chance(probability: number) {
    return this.next() < probability
  }

  pick<Item>(items: readonly Item[]) {
    return items[this.below(items.length)]
  }
}
