// Every module that the main entry imports on demand. They are needed at the same moment, and as one file they
// are smaller and take one request.
export * from '../../src/base/compression.ts'
export * from '../../src/client/networking.ts'
export * from '../../src/transport/webrtc/webrtc-mesh.ts'
