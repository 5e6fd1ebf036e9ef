/** Runs a script's body. A failure is its message and exit code 1, with no stack. */
export async function runScript(body) {
  try {
    await body()
  } catch (error) {
    console.error(error.message)
    process.exit(1)
  }
}
