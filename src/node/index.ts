export { LevelStorage } from './level-storage.ts'
export { createNodeClient, type NodeClientConfig } from './node-client.ts'
