import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import tseslint from 'typescript-eslint'

const KEYS = ['platform', 'keys']

/** The folders that each folder of src may import from. */
const MAY_IMPORT = {
  platform: [],
  keys: ['platform'],
  versions: ['platform'],
  remote: ['platform'],
  webauthn: KEYS,
  identity: [...KEYS, 'webauthn'],
  recovery: KEYS,
  store: [...KEYS, 'versions'],
  files: KEYS,
  documents: KEYS,
  sync: [...KEYS, 'versions', 'remote', 'webauthn', 'identity', 'store'],
  link: [...KEYS, 'remote', 'identity'],
  rotation: [...KEYS, 'versions', 'remote', 'identity', 'store', 'sync'],
  session: [...KEYS, 'versions', 'remote', 'webauthn', 'identity', 'recovery', 'store', 'sync', 'link', 'rotation'],
  server: ['platform', 'remote'],
  node: ['platform', 'remote'],
  testing: [...KEYS, 'remote', 'webauthn']
}

const layers = Object.entries(MAY_IMPORT).map(([folder, allowed]) => ({
  files: [`src/${folder}/**`],
  rules: {
    'no-restricted-imports': ['error', {
      patterns: [{
        regex: `^\\.\\./(?!${['errors\\.js', ...allowed.map((name) => `${name}/`)].join('|')})`,
        message: 'Imports point one way: see docs/architecture.md.'
      }]
    }]
  }
}))

export default defineConfig(
  { ignores: ['dist/', '.scratch/', 'tools/'] },
  js.configs.recommended,
  { rules: { eqeqeq: ['error', 'smart'], 'prefer-const': 'error' } },
  {
    files: ['**/*.js'],
    languageOptions: { globals: { ...globals.node, ...globals.browser } }
  },
  {
    // Callbacks that run in the page see the libraries as globals.
    files: ['test/**'],
    languageOptions: { globals: { vault: 'readonly', testing: 'readonly', kit: 'readonly' } }
  },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
      '@typescript-eslint/return-await': ['error', 'in-try-catch'],
      '@typescript-eslint/no-non-null-assertion': 'error'
    }
  },
  layers
)
