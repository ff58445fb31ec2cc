import { maskCredentials } from '../text/credentials.js';
import { maskedPlace, type Place } from './errors.js';

/** A warning means that the result may not be what was wanted; a notice only explains it. */
export interface Message {
  level: 'warning' | 'notice';
  text: string;
  place?: Place;
  hint?: string;
}

export interface Progress {
  label: string;
  done?: number;
  total?: number;
}

export interface Listeners {
  /** Called with each message as it arises. The result lists them too. */
  onMessage?: (message: Message) => void;
  onProgress?: (progress: Progress) => void;
}

type Details = Pick<Message, 'place' | 'hint'>;

export interface Reporter {
  readonly messages: Message[];
  warn(text: string, details?: Details): void;
  notice(text: string, details?: Details): void;
  progress(label: string, done?: number, total?: number): void;
}

/** Collects messages, each once and with credentials masked. */
export function createReporter(listeners: Listeners = {}): Reporter {
  const messages: Message[] = [];
  const seen = new Set<string>();
  const add = (level: Message['level'], text: string, { place, hint }: Details = {}): void => {
    const key = `${text}\0${place?.file}\0${place?.line}`;
    if (seen.has(key)) return;
    seen.add(key);
    const message: Message = { level, text: maskCredentials(text) };
    if (place) message.place = maskedPlace(place);
    if (hint) message.hint = maskCredentials(hint);
    messages.push(message);
    listeners.onMessage?.(message);
  };
  return {
    messages,
    warn: (text, details) => add('warning', text, details),
    notice: (text, details) => add('notice', text, details),
    progress: (label, done, total) => listeners.onProgress?.({ label: maskCredentials(label), done, total }),
  };
}
