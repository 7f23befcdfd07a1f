// Serves the example, or with the argument "server" the sign-in example. PORT chooses the port.
import { join } from 'node:path'
import { installAndBuild, root } from './setup.js'

installAndBuild()
const { listen } = await import('./site.js')

if (process.argv[2] === 'server') {
  const { startServer } = await import('../example/server/app.js')
  const { url } = await startServer({ port: Number(process.env.PORT ?? 8081), folder: process.env.DATA ?? join(root, 'example/server/data') })
  console.log(`The sign-in example is at ${url}`)
} else {
  const { NOTES_APP, exampleHandler } = await import('./example.js')
  const { url } = await listen(await exampleHandler(NOTES_APP), Number(process.env.PORT ?? 8080))
  console.log(`The example is at ${url}`)
}
