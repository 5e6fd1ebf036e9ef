import { OnDemand } from '../base/on-demand.ts'

export const networkingCode = /* @__PURE__ */ new OnDemand(
  'The networking code',
  () => import('./network-parts.ts'),
)
export const passwordCode = /* @__PURE__ */ new OnDemand(
  'The code for passwords',
  () => import('../crypto/password.ts'),
)
