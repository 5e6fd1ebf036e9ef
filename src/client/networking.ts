// All that a client needs only for talking to peers. It loads on demand, after the first edit is possible.

export { SessionMultiplexer } from '../channel/session-multiplexer.ts'
export { stretchPassword } from '../crypto/password.ts'
export { exportStore, importStore } from '../storage/backup.ts'
export { TabTransport } from '../transport/tabs/tab-transport.ts'
export { SessionNetwork } from './session-network.ts'
