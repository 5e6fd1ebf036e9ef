import { SdkError, wrapError } from './errors.ts'

/** Runs `load`, which imports the optional peer dependency `name`. A missing one gives the install command. */
export async function importOptional<Module>(
  name: string,
  user: string,
  load: () => Promise<Module>,
): Promise<Module> {
  try {
    return await load()
  } catch (cause) {
    const { code, message } = Object(cause) as { code?: unknown; message?: unknown }
    if (code === 'ERR_MODULE_NOT_FOUND' && String(message).includes(`'${name}'`)) {
      throw new SdkError('Internal', `${user} needs the package ${name}. Run: npm install ${name}`, { cause })
    }
    throw wrapError('Internal', `${user} needs the package ${name}, which failed to load`, cause)
  }
}
