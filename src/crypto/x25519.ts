import { pow } from '@noble/curves/abstract/modular.js'
import { montgomery } from '@noble/curves/abstract/montgomery.js'

const P = 2n ** 255n - 19n

/**
 * noble's Montgomery ladder with the parameters of RFC 7748. Its ready-made `x25519` is the same ladder, but
 * brings all of Edwards arithmetic along, which would add 7 KB to every page.
 */
export const x25519 = /* @__PURE__ */ montgomery({
  P,
  type: 'x25519',
  powPminus2: (value) => pow(value, P - 2n, P),
  adjustScalarBytes(scalar) {
    scalar[0] = (scalar[0] as number) & 248
    scalar[31] = ((scalar[31] as number) & 127) | 64
    return scalar as Uint8Array<ArrayBuffer>
  },
})
