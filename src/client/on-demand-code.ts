import { OnDemand } from '../base/on-demand.ts'

export const networkingCode = /* @__PURE__ */ new OnDemand(
  'The networking code',
  () => import('./network-parts.ts'),
)
export const passwordCode = /* @__PURE__ */ new OnDemand(
  'The code for passwords',
  () => import('../crypto/password.ts'),
)
export const mailboxCode = /* @__PURE__ */ new OnDemand(
  'The code for mailboxes',
  () => import('../mailbox/mailboxes.ts'),
)
export const attachmentCode = /* @__PURE__ */ new OnDemand(
  'The code for attachments',
  () => import('../attachments/session-files.ts'),
)
export const versionCode = /* @__PURE__ */ new OnDemand(
  'The code for versions',
  () => import('../versions/version-keeper.ts'),
)
