export interface Task {
  readonly at: number
  /** Breaks ties, so that tasks due at one time run in the order they were made. */
  readonly order: number
  /** Undefined once cancelled. */
  run: (() => void) | undefined
}

function isBefore(a: Task, b: Task): boolean {
  return a.at < b.at || (a.at === b.at && a.order < b.order)
}

/** A binary heap with the earliest task on top. */
export class TaskQueue {
  readonly #heap: Task[] = []

  push(task: Task): void {
    const heap = this.#heap
    let index = heap.length
    while (index > 0) {
      const parent = heap[(index - 1) >> 1] as Task
      if (!isBefore(task, parent)) break
      heap[index] = parent
      index = (index - 1) >> 1
    }
    heap[index] = task
  }

  /** Removes and returns the earliest live task, if it is due by `time`. */
  takeDue(time: number): Task | undefined {
    for (let top = this.#heap[0]; top && top.at <= time; top = this.#heap[0]) {
      this.#removeTop()
      if (top.run) return top
    }
    return undefined
  }

  #removeTop(): void {
    const heap = this.#heap
    const last = heap.pop() as Task
    if (heap.length === 0) return
    let index = 0
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      const right = heap[child + 1]
      if (right && isBefore(right, heap[child] as Task)) child++
      if (!isBefore(heap[child] as Task, last)) break
      heap[index] = heap[child] as Task
      index = child
    }
    heap[index] = last
  }
}
