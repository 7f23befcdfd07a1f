// What mail, chat, editors and web pages do to a text on its way.
const wrap = (text, width) =>
  text.split('\n').flatMap((line) => line.match(new RegExp(`.{1,${width}}(?: |$)|.{${width}}`, 'g')) ?? '').join('\n')
const quote = (text, mark) => text.replace(/^/gm, mark)
const every = (text, step, insert) => text.replace(new RegExp(`\\S{${step}}`, 'g'), `$&${insert}`)
const LIGATURES = { ff: 'ﬀ', fi: 'ﬁ', fl: 'ﬂ', ffi: 'ﬃ', ffl: 'ﬄ', st: 'ﬆ' }
const SIGNATURE = '\n\n-- \nAlice Example | Senior Engineer\n+44 20 7946 0958 · ' +
  'alice@example.org\nhttps://example.org/people/AliceExample2026'

/** They add words around the text. */
export const SURROUNDINGS = {
  'a label': (text) => `Here it is: ${text}`,
  'a label of list words': (text) => `Secret key: ${text}`,
  'a label above': (text) => `My recovery phrase\n${text}`,
  'a German label': (text) => `Hier ist mein Wiederherstellungsschlüssel:\n${text}\nViele Grüße`,
  'a French label': (text) => `Voilà ma clé\u202f: «\u00a0${text}\u00a0»`,
  'a Chinese label': (text) => `这是我的密钥：${text}。谢谢`,
  'a Japanese label with no colon': (text) => `鍵は${text}です`,
  'an Arabic label': (text) => `\u200fهذا هو المفتاح: \u2066${text}\u2069`,
  'a Russian label': (text) => `Вот ключ — ${text}`,
  'a sentence': (text) => `It is ${text}. Keep it safe!`,
  'a note below': (text) => `${text}\nkeep safe`,
  "a phone's signature": (text) => `${text}\n\nSent from my iPhone`,
  'that on the same line': (text) => `${text} Sent from my iPhone`,
  'a name below': (text) => `${text}\nThanks`,
  'a whole mail': (text) =>
    `From: Alice <alice@example.org>\nDate: Sun, 20 Dec 2026 10:15:00 +0000\nSubject: Re: ` +
    `your key\n\nHi Bob,\n\n${text}${SIGNATURE}`,
  'a WhatsApp line': (text) => `[20/12/2026, 10:15:22] Alice: ${text}`,
  'an Android export': (text) =>
    `12/20/26, 10:15\u202fAM - Alice Example: ${text}\n12/20/26, 10:16\u202fAM - Bob: thank you`,
  'ids in a signature': (text) =>
    `${text}\n\nRef: 3f2b8c1e-9d4a-4e7b-a1c6-5b0e8f7d2a93\nPGP: 5B0E8F7D2A933F2B8C1E9D4A4E7BA1C65B0E8F7D`,
  'a meeting link': (text) =>
    `${text}\n\nJoin: https://meet.example/j/8123456789?pwd=aB3dEf9hIjK1mNoPqR5tUvWxYz012345.1`,
  'a password': (text) => `${text}\n\nThe password is x7Kq9mZp2LwR4tYv8NcB.`,
  'a variable': (text) => `NAME=${text}`,
  'a Slack copy': (text) => `Alice  10:15 AM\n${text}\n:+1: 2`,
  'a time after it': (text) => `${text} 10:15 ✓✓`,
  'a printed page': (text) => `20.12.2026, 15:10 Account\n${text}\nhttp://localhost:8080/ 1/1`,
  'curly quotes': (text) => `“${text}”`,
  'low quotes': (text) => `„${text}“`,
  'corner brackets': (text) => `「${text}」`,
  'angle brackets': (text) => `<${text}>`,
  brackets: (text) => `(${text})`,
  bold: (text) => `**${text}**`,
  'a fence': (text) => `\`\`\`text\n${text}\n\`\`\``,
  'a bullet': (text) => `- ${text}`,
  emoji: (text) => `🔑 ${text} ❤️`
}

/** They change how the text is written, whatever is in it. */
export const TRANSPORTS = {
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'wrapped at 72': (text) => wrap(text, 72),
  'wrapped at 40': (text) => wrap(text, 40),
  quoted: (text) => `On 20 Dec 2026, at 10:15, Alice wrote:\n${quote(text, '> ')}`,
  'wrapped, and quoted twice': (text) => quote(wrap(text, 32), '> > '),
  'quoted with bars': (text) => quote(wrap(text, 60), '| '),
  'a comment in code': (text) => quote(wrap(text, 60), '// '),
  'a page break': (text) => wrap(text, 60).replace('\n', '\n\nPage 1 of 2\n\n'),
  ligatures: (text) => text.replace(/ffi|ffl|ff|fi|fl|st/g, (letters) => LIGATURES[letters]),
  indented: (text) => quote(text, '\t  '),
  'double-spaced': (text) => text.replaceAll('\n', '\n\n'),
  'trailing spaces': (text) => text.replace(/$/gm, '  '),
  'no-break spaces and hyphens': (text) => text.replaceAll(' ', '\u00a0').replaceAll('-', '\u2011'),
  'zero-width spaces': (text) => every(text, 30, '\u200b'),
  'soft hyphens': (text) => every(text, 5, '\u00ad'),
  'direction marks': (text) => `\u202a${text}\u202c\u200e`,
  'full-width': (text) => text.replace(/[!-~]/g, (character) => String.fromCharCode(character.charCodeAt(0) + 0xfee0)),
  'UTF-16 read as UTF-8': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').toString(),
  HTML: (text) => `<div dir="ltr">${text.replaceAll('+', '&#43;').replaceAll('\n', '<br>')}&nbsp;</div>`,
  'a JSON string': (text) => JSON.stringify(text).replaceAll('/', '\\/'),
  "Markdown's escapes": (text) => text.replace(/[_.+-]/g, '\\$&'),
  'a URL': (text) => `https://app.example/#text=${encodeURIComponent(text)}`,
  'quoted-printable': (text) => `${text.replaceAll('=', '=3D').replace(/.{70}[^=]{3}/g, '$&=\n')}=20\n`
}

/** These suit only what starts with a prefix or a marker. */
export const AUTOCORRECTIONS = {
  "a phone's capital": (text) => text[0].toUpperCase() + text.slice(1),
  'long dashes': (text) => text.replaceAll('--', '—'),
  "TeX's dashes": (text) => text.replaceAll('---', '—').replaceAll('--', '–')
}

/** As editors and terminals number lines. The numbers of a phrase are its own. */
export const LINE_NUMBERS = Object.fromEntries([
  [1, ' '], [9, '\t'], [98, ': '], [1, ' | '], [1, '. ']
].map(([first, joint]) => [
  `line numbers from ${first}, with ${JSON.stringify(joint)}`,
  (text) => wrap(text, 40).split('\n').map((line, i) => `${String(first + i).padStart(3)}${joint}${line}`).join('\n')
]))
