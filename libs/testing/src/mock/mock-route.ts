import type { MockCall } from './mock-call.js';
import { checkAnswer, type MockReply } from './mock-reply.js';
import type { Comparison, RequestMatcher } from './request-matcher.js';

/** A kind of request that a `MockHttp` expects, and its answers. With no reply, it answers an empty 200. */
export class MockRoute {
  private readonly replies: MockReply[] = [];
  private limit: number | undefined;
  private required = true;
  private used = 0;
  /** @internal */
  readonly matcher: RequestMatcher;
  private readonly listCalls: () => readonly MockCall[];

  /** @internal */
  constructor(matcher: RequestMatcher, listCalls: () => readonly MockCall[]) {
    this.matcher = matcher;
    this.listCalls = listCalls;
  }

  /** The requests that this route answered, oldest first. */
  get calls(): readonly MockCall[] {
    return this.listCalls();
  }

  /** Adds replies, for one request each. The last one repeats. */
  reply(...replies: MockReply[]): this {
    for (const reply of replies) if (typeof reply !== 'function') checkAnswer(reply);
    this.replies.push(...replies);
    return this;
  }

  /** Expects exactly this many requests, and answers no more. Default: at least one for each reply. */
  times(count: number): this {
    if (!Number.isInteger(count) || count < 0) throw new RangeError('times() takes a whole number, 0 or more.');
    this.limit = count;
    return this;
  }

  /** Lets `verify()` pass though the route was not used. */
  optional(): this {
    this.required = false;
    return this;
  }

  /** @internal How a request differs from what the route answers. A route that is used up answers nothing. */
  compare(call: MockCall, template: string | undefined): Comparison {
    const comparison = this.matcher.compare(call, template);
    if (this.used >= (this.limit ?? Infinity)) comparison.differences.push(`it is used up, after times(${this.used})`);
    return comparison;
  }

  /** @internal The problem for `verify()` to report if the route got too few requests. */
  get shortfall(): string | undefined {
    const expected = this.limit ?? Math.max(1, this.replies.length);
    if (!this.required || this.used >= expected) return undefined;
    return `${this.matcher.label} got ${this.used} of ${expected} expected ${expected === 1 ? 'request' : 'requests'}.`;
  }

  /** @internal */
  take(): MockReply {
    return this.replies[Math.min(this.used++, this.replies.length - 1)] ?? {};
  }
}
