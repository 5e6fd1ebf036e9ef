// simple-peer's own build for browsers. Unlike its main entry, it needs no polyfills of Node's modules.
declare module 'simple-peer/simplepeer.min.js' {
  export { default } from 'simple-peer'
}
