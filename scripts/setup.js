// What a fresh clone needs. It imports nothing from node_modules, which may not exist yet.
import { spawnSync } from 'node:child_process'
import { existsSync, statSync } from 'node:fs'
import { delimiter, join, resolve } from 'node:path'

export const root = join(import.meta.dirname, '..')

/** Programs that the tests drive: the setting that names each, its names on PATH, and its Debian package. */
const PROGRAMS = {
  chromium: { setting: 'CHROMIUM', names: ['chromium', 'chromium-browser', 'google-chrome'], debian: 'chromium' },
  firefox: { setting: 'FIREFOX', names: ['firefox-esr', 'firefox'], debian: 'firefox-esr' },
  webkit: { setting: 'WEBKIT_DRIVER', names: ['WebKitWebDriver'], debian: 'webkit2gtk-driver' },
  xvfb: { setting: 'XVFB_RUN', names: ['xvfb-run'], debian: 'xvfb' },
  xauth: { setting: 'XAUTH', names: ['xauth'], debian: 'xauth' },
  apache: { setting: 'APACHE', names: ['apache2'], debian: 'apache2-bin' },
  nginx: { setting: 'NGINX', names: ['nginx'], debian: 'nginx' },
  'nginx-dav': {
    setting: 'NGINX_DAV',
    names: ['/usr/lib/nginx/modules/ngx_http_dav_ext_module.so'],
    debian: 'libnginx-mod-http-dav-ext'
  },
  redis: { setting: 'REDIS', names: ['redis-server'], debian: 'redis-server' },
  rclone: { setting: 'RCLONE', names: ['rclone'], debian: 'rclone' },
  zbarimg: { setting: 'ZBARIMG', names: ['zbarimg'], debian: 'zbar-tools' },
  openssl: { setting: 'OPENSSL', names: ['openssl'], debian: 'openssl' },
  age: { setting: 'AGE', names: ['age'], debian: 'age' },
  'ssh-keygen': { setting: 'SSH_KEYGEN', names: ['ssh-keygen'], debian: 'openssh-client' }
}

/** Installs a folder's packages if they are missing or older than its lock file. */
export function installPackages(folder) {
  const installed = join(folder, 'node_modules/.package-lock.json')
  const fresh = existsSync(installed) &&
    statSync(installed).mtimeMs >= statSync(join(folder, 'package-lock.json')).mtimeMs - 1000
  if (!fresh && !run('npm', ['ci', '--ignore-scripts', '--prefix', folder])) process.exit(1)
}

export function installAndBuild() {
  installPackages(root)
  if (!run(process.execPath, ['scripts/build.js'])) process.exit(1)
}

export function findProgram(program) {
  const { setting, names } = PROGRAMS[program]
  return process.env[setting] || onPath(names)
}

/** Installs missing programs from Debian where it can. Otherwise it says how, and stops if Chromium is among them. */
export function installPrograms(programs = Object.keys(PROGRAMS)) {
  const missing = () => programs.filter((program) => !findProgram(program))
  if (missing().length && onPath(['apt-get'])) {
    const packages = missing().map((program) => PROGRAMS[program].debian)
    console.log(`Installing these Debian packages with apt-get: ${packages.join(', ')}`)
    const asRoot = process.getuid() === 0 ? [] : ['sudo', '--non-interactive']
    const apt = (...args) => run('env', [...asRoot, 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq', ...args])
    if (apt('update')) packages.forEach((name) => apt('install', '-y', '--no-install-recommends', name))
  }
  for (const program of missing()) {
    const { setting, debian } = PROGRAMS[program]
    console.error(
      `${program} was not found. Install it (Debian: sudo apt-get install ${debian}), or set ${setting} to its path.`
    )
  }
  if (missing().includes('chromium')) process.exit(1)
}

function onPath(names) {
  // Debian leaves /usr/sbin off an ordinary user's PATH.
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  return names.flatMap((name) => folders.map((folder) => resolve(folder, name))).find(existsSync)
}

function run(command, args) {
  return spawnSync(command, args, {
    cwd: root, stdio: 'inherit', shell: command === 'npm' && process.platform === 'win32'
  }).status === 0
}
