// Loaded into the server under test, to answer the benchmark's questions about its memory and processor time.
process.on('message', (question) => {
  const { user, system } = process.cpuUsage()
  if (question === 'memory') globalThis.gc()
  process.send({ ...process.memoryUsage(), cpuMicroseconds: user + system })
})
process.on('disconnect', () => process.exit())
