// A page without a bundler has no other way to reach the copy of Yjs that its documents are made with.
export * as Y from 'yjs'
export * from '../../src/index.ts'
