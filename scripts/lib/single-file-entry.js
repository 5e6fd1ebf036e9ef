// A page without a bundler has no other way to reach the copy of Yjs that its documents are made with.
export * as Y from 'yjs'
export { bindTextarea } from '../../src/bindings/textarea/index.ts'
export * from '../../src/index.ts'
