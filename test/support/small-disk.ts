import { spawnSync } from 'node:child_process'
import { rmSync, statfsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { onTestFinished, type TestContext } from 'vitest'
import { temporaryFolder } from './processes.ts'

/** A real file system of this size for one test. Without the right to mount it, the test is skipped, except in CI. */
export function smallDisk(context: TestContext, megabytes: number) {
  const folder = temporaryFolder()
  const mount = spawnSync('mount', ['-t', 'tmpfs', '-o', `size=${megabytes}m`, 'tmpfs', folder])
  if (mount.status !== 0) {
    const reason = `a tmpfs could not be mounted, which takes root on Linux: ${mount.error ?? mount.stderr}`
    if (process.env.CI === 'true') throw new Error(reason)
    console.warn(`Skipped "${context.task.name}": ${reason}`)
    context.skip(reason)
  }
  onTestFinished(() => void spawnSync('umount', ['--lazy', folder]))
  const filler = join(folder, 'filler')
  return {
    folder,
    /** Takes all the room but `spareBytes`. */
    fill(spareBytes = 0) {
      const { bavail, bsize } = statfsSync(folder)
      writeFileSync(filler, Buffer.alloc(bavail * bsize - spareBytes), { flag: 'a' })
    },
    free: () => rmSync(filler),
  }
}
