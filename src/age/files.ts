import { ready } from '../engine/sodium.js'
import { VaultError, hasCode, invalid } from '../errors.js'
import { isLockKey } from '../keys/lock-key.js'
import { checkOptions } from '../platform/arguments.js'
import { randomBytes, zero, type Bytes } from '../platform/bytes.js'
import { notify } from '../platform/events.js'
import { PROGRESS_RULES, type ProgressOptions } from '../platform/progress.js'
import { Reader, sourceOf, type ByteInput, type Source } from '../platform/reader.js'
import { fromTextFile, isWellFormed, toUTF8 } from '../platform/text.js'
import { armorIn, armored, withoutArmor } from './armor.js'
import { damaged } from './failures.js'
import { countingPieces, readHeader, writeHeader, type Stanza } from './header.js'
import { runJob, type Job } from './job.js'
import { MAX_KEY_FILE, partiesIn } from './key-files.js'
import { isPassphrase, readIdentities, readRecipients, type FileIdentity, type FileRecipient } from './parties.js'
import { decryptPayload, encryptPayload, type Measure } from './payload.js'
import { FILE_KEY_BYTES, unwrap, wrap, type Party } from './stanzas.js'

export interface EncryptFileOptions extends ProgressOptions {
  /** Writes text that survives mail and copying, at a third more in size. */
  armor?: boolean
}

/** Encrypts to an age file, as fast as the stream is read. Like a sealed box, the file doesn't prove its sender. */
export async function encryptFile(
  input: ByteInput | string,
  recipients: FileRecipient | readonly FileRecipient[],
  options?: EncryptFileOptions
): Promise<ReadableStream<Uint8Array<ArrayBuffer>>> {
  const { armor, signal, onProgress } = checkOptions(options, { ...PROGRESS_RULES, armor: 'boolean' })
  const given = listOf(recipients)
  const parties = readRecipients(given)
  const source = open(input)

  return runJob(source, given.filter(isLockKey), signal, async (job) => {
    const fileKey = randomBytes(FILE_KEY_BYTES)
    try {
      await ready()
      const stanzas: Stanza[] = []
      for (const party of parties) {
        await job.breathe()
        stanzas.push(await wrap(fileKey, party, job.signal))
      }
      const reader = new Reader(job.source)
      const header = writeHeader(stanzas, fileKey)
      const file = await encryptPayload(job, reader, fileKey, header, measuring(reader, source, onProgress))
      return armor ? armored(file) : file
    } finally {
      zero(fileKey, ...parties.map(({ key }) => key))
    }
  })
}

/**
 * Decrypts an age file, binary or armored. A wrong key rejects the promise. Every byte in the stream
 * is authentic, but the file is known to be whole only once the stream has ended without an error.
 */
export async function decryptFile(
  input: ByteInput | string,
  identities: FileIdentity | readonly FileIdentity[],
  options?: ProgressOptions
): Promise<ReadableStream<Uint8Array<ArrayBuffer>>> {
  const { signal, onProgress } = checkOptions(options, PROGRESS_RULES)
  const given = listOf(identities)
  const { parties, protectedFiles } = readIdentities(given)
  let fileKey: Bytes | undefined
  try {
    const source = open(typeof input === 'string' ? armorIn(input) : input)
    return await runJob(source, given.filter(isLockKey), signal, async (job) => {
      await ready()
      for (const file of protectedFiles) parties.push(...await openKeyFile(file, given, job.signal))
      const counted = countingPieces(job.source)
      const raw = new Reader(counted)
      const reader = await withoutArmor(raw)
      const header = await readHeader(job, reader)
      counted.stop()
      fileKey = await findFileKey(job, header.stanzas, parties)
      header.authenticate(fileKey)
      return decryptPayload(job, reader, fileKey, measuring(raw, source, onProgress))
    })
  } finally {
    zero(fileKey, ...parties.map(({ key }) => key))
  }
}

/** A key file that `age -p` has encrypted, with the passphrases among `given`. */
async function openKeyFile(file: string | Bytes, given: unknown[], signal: AbortSignal): Promise<Party[]> {
  const stream = await decryptFile(file, given.filter(isPassphrase), { signal }).catch((error: unknown) => {
    throw hasCode(error, 'DECRYPT_FAILED')
      ? new VaultError('DECRYPT_FAILED', `The key file did not open. ${error.message}`)
      : error
  })
  const text = await new Reader(sourceOf(stream, 'The key file')).read(MAX_KEY_FILE + 1)
  try {
    return partiesIn(fromTextFile(text) ?? '?', 'identities')
  } finally {
    zero(text)
  }
}

async function findFileKey(job: Job, stanzas: Stanza[], identities: Party[]): Promise<Bytes> {
  const byPassphrase = stanzas.some(({ args }) => args[0] === 'scrypt')
  // Alone, a passphrase also shows that the writer knew it. Any other recipient could forge such a file.
  if (byPassphrase && stanzas.length > 1) throw damaged('header', 'a passphrase is not its only recipient')
  for (const identity of identities) {
    for (const stanza of stanzas) {
      await job.breathe()
      const fileKey = await unwrap(stanza, identity, job.signal)
      if (fileKey) return fileKey
    }
  }
  throw new VaultError('DECRYPT_FAILED', byPassphrase
    ? 'No identity matches: this file takes a passphrase, and none that was given is right.'
    : 'No identity matches: this file was encrypted to other keys.')
}

function open(input: ByteInput | string): Source {
  if (typeof input === 'string' && !isWellFormed(input)) {
    throw invalid('input has a lone surrogate, which UTF-8 cannot hold.')
  }
  return sourceOf(typeof input === 'string' ? toUTF8(input) : input, 'input')
}

function listOf(oneOrMany: unknown): unknown[] {
  return Array.isArray(oneOrMany) ? oneOrMany : [oneOrMany]
}

function measuring(reader: Reader, { size }: Source, onProgress: ProgressOptions['onProgress']): Measure {
  return () => {
    const { position } = reader
    return () => notify(onProgress, position, size)
  }
}
