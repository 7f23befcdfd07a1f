export { fromRecoveryPhrase, toRecoveryPhrase, type PhraseOptions } from './phrase.js'
