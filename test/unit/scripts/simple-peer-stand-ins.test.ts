import SimplePeer from 'simple-peer'
import { expect, test } from 'vitest'
import { errCode, stream } from '../../../src/transport/webrtc/simple-peer-stand-ins.ts'

test('the simple-peer that we run is built on the stand-ins, and knows no public host', () => {
  expect(SimplePeer.prototype).toBeInstanceOf(stream.Duplex)
  expect(SimplePeer.config).toEqual({})
  expect(String(SimplePeer)).not.toContain('_debug')
})

test('writes wait behind a held one, and a long queue then drains in order', () => {
  const [written, finished] = [[], []]
  let release: () => void
  const duplex = new (class extends stream.Duplex {
    _write(chunk, _encoding, done) {
      written.push(chunk)
      if (chunk === 0) release = done
      else done()
    }
  })()
  const chunks = Array.from({ length: 10_000 }, (_, n) => n)
  for (const chunk of chunks) duplex.write(chunk, () => finished.push(chunk))
  expect([written, finished]).toEqual([[0], []])
  release()
  expect([written, finished]).toEqual([chunks, chunks])
})

test('listeners hear their own events, once if they asked for that', () => {
  const duplex = new (class extends stream.Duplex {
    _write() {}
  })()
  const heard = []
  duplex.once('data', (value) => heard.push(`once ${value}`))
  duplex.on('data', (value) => heard.push(`on ${value}`))
  duplex.on('close', () => heard.push('close'))
  duplex.push(1)
  duplex.push(2)
  expect(heard).toEqual(['once 1', 'on 1', 'on 2'])
})

test('a DOMException takes a code', () => {
  expect(errCode(new DOMException('Refused'), 'ERR_X')).toMatchObject({ code: 'ERR_X', message: 'Refused' })
})
