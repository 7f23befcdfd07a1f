// Bundles pages in memory and serves them on loopback, for the example, the tests and the benchmark.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { extname, relative } from 'node:path'
import { getRequestListener } from '@hono/node-server'
import { build } from 'esbuild'
import { root } from './setup.js'

const TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css', '.svg': 'image/svg+xml' }

/** A map from URL path to contents. */
export async function bundle(entryPoints, options = {}) {
  const { outputFiles } = await build({
    entryPoints,
    absWorkingDir: root,
    outdir: 'site',
    bundle: true,
    splitting: true,
    format: 'esm',
    write: false,
    loader: { '.html': 'copy', '.svg': 'copy' },
    ...options
  })
  return new Map(outputFiles.map(({ path, contents }) =>
    [`/${relative(`${root}/site`, path).replaceAll('\\', '/')}`, contents]))
}

/** A request handler for those files, and no others. */
export function filesHandler(files, headers = {}) {
  return (request, response) => {
    const path = request.url.split('?')[0].replace(/\/$/, '/index.html')
    if (!files.has(path)) return response.writeHead(404).end('Not found')
    response.writeHead(200, { 'content-type': `${TYPES[extname(path)] ?? 'text/plain'}; charset=utf-8`, ...headers })
      .end(files.get(path))
  }
}

/** Passkeys need a domain name, so the URL says localhost. */
export async function listen(handler, port = 0) {
  const server = createServer(handler).listen(port, '127.0.0.1')
  await once(server, 'listening')
  return {
    url: `http://localhost:${server.address().port}`,
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections())
  }
}

/** A Fetch handler as a request handler for Node or Express. */
export function fromFetch(handler) {
  return getRequestListener(handler, { overrideGlobalObjects: false })
}
