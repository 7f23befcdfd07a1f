'use client'
export { useEdit, type EditResult } from './edit.js'
export { useSession, useStore, useSyncState, type StoreResult } from './session.js'
export { useView } from './view.js'
