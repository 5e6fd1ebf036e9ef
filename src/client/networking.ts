// All that a client needs only for talking to peers. It loads on demand, after the first edit is possible.
export { stretchPassword } from '../channel/password.ts'
export { Switchboard } from '../channel/switchboard.ts'
export { exportStore, importStore } from '../storage/backup.ts'
export { TabTransport } from '../transport/tabs/tab-transport.ts'
export { SessionNetwork } from './session-network.ts'
