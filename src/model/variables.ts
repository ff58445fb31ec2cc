import { FreezeError } from './errors.js';

const VARIABLE = /\$\{([A-Za-z_][A-Za-z0-9_]*)\}/g;

export function variablesIn(text: string): string[] {
  return text.includes('${') ? [...text.matchAll(VARIABLE)].map((match) => match[1] as string) : [];
}

export function replaceVariables(text: string, replace: (name: string) => string): string {
  return text.includes('${') ? text.replace(VARIABLE, (_, name: string) => replace(name)) : text;
}

/** Only for a path or a line that the user wrote. A URL is an `Address`, which knows whether it may read a variable. */
export function expandVariables(written: string): string {
  return replaceVariables(written, valueOfVariable);
}

export function valueOfVariable(name: string): string {
  const value = process.env[name];
  if (value) return value;
  throw unsetVariable(name);
}

export function unsetVariable(name: string): FreezeError {
  return new FreezeError('variable', `the environment variable ${name} is not set`, {
    hint: `set ${name}, or write its value in place of \${${name}}`,
  });
}

/** Puts the named variables back wherever `text` shows their values. */
export function restoreVariables(text: string, names: readonly string[]): string {
  const byValue = new Map(names.flatMap((name) => (process.env[name] ? [[process.env[name], name]] : [])));
  if (byValue.size === 0) return text;
  const values = [...byValue.keys()].sort((a, b) => b.length - a.length);
  // One pass, so that a short value is not found again inside a restored name.
  const pattern = new RegExp(values.map((value) => value.replace(/[^\w]/g, (odd) => `[\\${odd}]`)).join('|'), 'g');
  return text.replace(pattern, (value) => `\${${byValue.get(value)}}`);
}
