import js from '@eslint/js'
import stylistic from '@stylistic/eslint-plugin'
import { defineConfig } from 'eslint/config'
import reactHooks from 'eslint-plugin-react-hooks'
import globals from 'globals'
import ts from 'typescript-eslint'

const NODE_ONLY = { regex: '^(node:|ws$|@libp2p/(tcp|mdns)$)', message: 'Only node/ may import this.' }
const NODE_GLOBALS = ['Buffer', 'process', 'require', 'setImmediate']
const DOM_GLOBALS = ['window', 'document', 'location', 'navigator', 'localStorage', 'WebSocket']

const folders = (...names) => ({
  regex: `^(\\.\\./)+(${names.join('|')})/`,
  message: 'This layer may not import that one: see docs/architecture.md.'
})
const forbid = (files, patterns, names = []) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns }], 'no-restricted-globals': ['error', ...names] }
})

const OUTSIDE_SRC = ['node', 'web', 'demo-site', 'test']

export default defineConfig(
  { ignores: ['**/dist'] },
  js.configs.recommended,
  ts.configs.strict,
  stylistic.configs.customize({ braceStyle: '1tbs', commaDangle: 'never', quoteProps: 'as-needed', arrowParens: true }),
  {
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
    rules: {
      '@stylistic/max-len': ['error', { code: 120, ignoreUrls: true, ignoreTemplateLiterals: true }],
      '@stylistic/max-statements-per-line': 'off',
      '@stylistic/multiline-ternary': 'off',
      '@stylistic/operator-linebreak': 'off',
      '@stylistic/jsx-one-expression-per-line': 'off',
      '@stylistic/quotes': ['error', 'single', { avoidEscape: true }],
      '@typescript-eslint/no-invalid-void-type': 'off',
      '@typescript-eslint/unified-signatures': 'off',
      eqeqeq: 'error'
    }
  },
  {
    files: ['{src,node,web,demo-site}/**/*.{ts,tsx}'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error'
    }
  },
  // The layers within src/, and import cycles, are checked by .dependency-cruiser.js.
  forbid(['src/**'], [NODE_ONLY, folders(...OUTSIDE_SRC)], [...NODE_GLOBALS, ...DOM_GLOBALS]),
  forbid(['node/**'], [folders('web', 'demo-site', 'test')], DOM_GLOBALS),
  forbid(['web/**'], [NODE_ONLY, folders('node', 'demo-site', 'test')], NODE_GLOBALS),
  forbid(['demo-site/**'], [
    folders('src', 'dist', 'test', 'web(?!/ui/)'),
    { regex: '^(\\.\\./){2,}node/', message: 'The demo uses the public entries.' }
  ]),
  {
    files: ['{web,demo-site}/**/*.{ts,tsx}'],
    plugins: { 'react-hooks': reactHooks },
    rules: { 'react-hooks/rules-of-hooks': 'error', 'react-hooks/exhaustive-deps': 'error' }
  },
  {
    files: ['test/**'],
    rules: {
      '@stylistic/max-len': ['error', { code: 140, ignoreTemplateLiterals: true, ignorePattern: '^\\s*test[.(]' }],
      '@typescript-eslint/no-explicit-any': 'off',
      '@typescript-eslint/no-non-null-assertion': 'off'
    }
  }
)
