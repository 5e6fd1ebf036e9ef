export { WebrtcProvider } from 'y-webrtc'
