import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

const message = 'Delete and overwrite through disk/guard.ts, which knows what belongs to the user.';
const importNames = ['rm', 'unlink', 'writeFile', 'rename', 'truncate'].flatMap((name) => [name, `${name}Sync`]);
const UNGUARDED = [
  ...['node:fs', 'node:fs/promises'].map((name) => ({ name, importNames: [...importNames, 'default'], message })),
  { name: 'write-file-atomic', message },
];

export default typescript.config(
  { ignores: ['dist', 'bench/.work', 'tests/compatibility/[0-9]*/'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['bin/*.js'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['src/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'no-console': 'error',
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/disk/**'],
    rules: { 'no-restricted-imports': ['error', { paths: UNGUARDED }] },
  },
  {
    files: ['tests/**/*.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: ":not(AwaitExpression) > CallExpression[callee.object.name='fc'][callee.property.name='assert']",
          message: 'Await fc.assert, or the test passes before its property has been checked.',
        },
      ],
    },
  },
);
