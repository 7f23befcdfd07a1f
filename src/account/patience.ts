/** How long an unlock or a sign-up waits for the remote's record, in ms. */
export const RECORD_PATIENCE = 4000
