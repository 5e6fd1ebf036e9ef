export { nostr } from 'reconverge/nostr'
