/** The key under which the simulator and the Node entry pass their own parts. Never exported. */
export const INTERNALS: unique symbol = Symbol('reconverge internals')
