import { maskCredentials, VARIABLE } from './credentials.js';
import { FreezeError } from './errors.js';

export function variablesIn(text: string): string[] {
  return text.includes('${') ? [...text.matchAll(VARIABLE)].map((match) => match[1] as string) : [];
}

/** The result is for use only: print and store the text as it was written. */
export function expandVariables(written: string): string {
  return written.replace(VARIABLE, (_, name: string) => {
    const value = process.env[name];
    if (value) return value;
    throw new FreezeError('variable', `the environment variable ${name} is not set`, {
      hint: `set ${name}, or write its value in place of \${${name}}`,
    });
  });
}

/** Puts the variables of `written` back wherever `text` shows their values. */
export function restoreVariables(text: string, written: string): string {
  let restored = text;
  for (const name of variablesIn(written)) {
    const value = process.env[name];
    if (value) restored = restored.replaceAll(value, () => `\${${name}}`);
  }
  return restored;
}

/** Makes a tool's or library's message about `written` safe to show. */
export function conceal(message: string, written: string): string {
  return maskCredentials(restoreVariables(message, written));
}

/** For comparing and hashing only. A variable that is not set stays as it is written. */
export function withVariablesExpanded(written: string): string {
  return written.replace(VARIABLE, (variable, name: string) => process.env[name] || variable);
}
