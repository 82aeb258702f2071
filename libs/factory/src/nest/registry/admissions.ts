import type { ModulesContainer } from '@nestjs/core';
import { HttpClientConfigurationError } from '../../errors/configuration-error.js';
import { nameOf, providerIn, type ProviderNode } from '../nest-internals.js';
import { findContributions, type FoundContribution, refuseListedType, refuseSharedToken } from './app-modules.js';
import { type Contribution, HANDLERS_REPORT, OPTIONS_REPORT, type RawOptions } from './contribution.js';
import type { Entry } from './layering.js';
import type { Ledger } from './ledger.js';

interface Admission extends FoundContribution {
  /** Whether it came when there were clients already. */
  readonly lazy: boolean;
  entry?: Entry;
  refusal?: Error;
}

/** Enters an app's contributions in its ledger, each once, and keeps out for good those that were wrong. */
export class Admissions {
  private readonly seen = new Map<Contribution, Admission>();

  constructor(
    private readonly ledger: Ledger,
    private readonly onRefusal: (entry: Entry, error: Error) => void,
  ) {}

  has(contribution: Contribution): boolean {
    return this.seen.has(contribution);
  }

  isLazy({ contribution }: Entry): boolean {
    return this.seen.get(contribution)?.lazy === true;
  }

  /** Throws what the contribution was refused with. */
  entryOf(contribution: Contribution): Entry {
    const { entry, refusal } = this.seen.get(contribution) ?? {};
    if (refusal !== undefined) throw refusal;
    if (entry === undefined) throw new HttpClientConfigurationError(`${contribution.label} is not part of this app.`);
    return entry;
  }

  /** The providers through which an entry's options and handlers come in. */
  reportersOf({ contribution }: Entry): ProviderNode[] {
    const host = this.seen.get(contribution)?.host;
    return [OPTIONS_REPORT, HANDLERS_REPORT].flatMap((token) => (host && providerIn(host, token)) ?? []);
  }

  /** Tells whether there were any new ones. It goes through them all before it throws the first mistake. */
  admitNew(modules: ModulesContainer, lazy: boolean, setOptions: (entry: Entry, options: RawOptions) => void): boolean {
    const all = findContributions(modules);
    const fresh = all.filter(({ contribution }) => !this.has(contribution));
    const mistakes: unknown[] = [];
    for (const found of fresh) {
      const { contribution, owner } = found;
      const admission: Admission = { ...found, lazy };
      this.seen.set(contribution, admission);
      try {
        this.attempt(contribution, () => {
          refuseSharedToken(all, found);
          if (contribution.kind === 'register') refuseListedType(modules, contribution);
          const entry = (admission.entry = this.ledger.add(contribution, nameOf(owner)));
          if (contribution.handlerClasses.length === 0) entry.handlers = new Map();
          if (contribution.options !== undefined) setOptions(entry, contribution.options);
        });
      } catch (error) {
        mistakes.push(error);
      }
    }
    if (mistakes.length > 0) throw mistakes[0];
    return fresh.length > 0;
  }

  /** Runs a step of taking a contribution in, and refuses it if that throws. */
  attempt(contribution: Contribution, step: () => void): void {
    try {
      step();
    } catch (error) {
      this.refuse(contribution, error as Error);
    }
  }

  refuse(contribution: Contribution, error: Error): never {
    const admission = this.seen.get(contribution);
    if (admission !== undefined) admission.refusal = error;
    if (admission?.entry !== undefined) {
      this.ledger.remove(admission.entry);
      this.onRefusal(admission.entry, error);
    }
    throw error;
  }
}
