export { auth, create, decrypt, deriveLockKey, encrypt, getKeys, signData, verify } from 'passkey-vault'
