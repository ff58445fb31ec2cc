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
  const isRepeated = repeatFinder();
  const add = (level: Message['level'], text: string, { place, hint }: Details = {}): void => {
    if (isRepeated(text, place)) return;
    const shown = maskCredentials(text);
    const message: Message = place ? { level, text: shown, place: maskedPlace(place) } : { level, text: shown };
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

/** Returns a test of whether a text has been given for that line before. Most texts come once, and so need no key. */
function repeatFinder(): (text: string, place: Place | undefined) => boolean {
  const firstPlaces = new Map<string, Place | undefined>();
  const later = new Set<string>();
  return (text, place) => {
    if (!firstPlaces.has(text)) {
      firstPlaces.set(text, place);
      return false;
    }
    const first = firstPlaces.get(text);
    const key = `${text}\0${place?.file}\0${place?.line}`;
    if ((first?.file === place?.file && first?.line === place?.line) || later.has(key)) return true;
    later.add(key);
    return false;
  };
}
