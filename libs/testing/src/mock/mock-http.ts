import type { HttpRequest, HttpResponse, PrimaryHandler } from 'nestjs-http-client-factory';
import { RequestLog } from '../server/request-log.js';
import { checkKeys } from './known-keys.js';
import { type MockCall, readCall } from './mock-call.js';
import { checkAnswer, play } from './mock-reply.js';
import { MockRoute } from './mock-route.js';
import {
  addressOf,
  type Comparison,
  type MockConditions,
  type MockRequestPattern,
  RequestMatcher,
} from './request-matcher.js';

interface Candidate extends Comparison {
  readonly route: MockRoute;
}

interface Entry {
  readonly call: MockCall;
  readonly route: MockRoute | undefined;
}

const MAX_PROBLEMS = 20;

/**
 * A primary handler that answers from routes, and never reaches the network. It works with any test runner.
 *
 * @example
 * ```ts
 * const mock = new MockHttp();
 * mock.get('products/{id}').reply({ status: 503 }, { body: { id: '1' } });
 * const client = createHttpClient({ baseUrl: 'http://catalog', primaryHandler: mock });
 * // ...call it, look at mock.calls...
 * mock.verify();
 * ```
 */
export class MockHttp implements PrimaryHandler {
  private routes: MockRoute[] = [];
  private log = newLog();
  private problems: string[] = [];

  /** Every request so far, matched or not, oldest first. Up to 10,000 are kept, with up to 64 MiB of bodies. */
  get calls(): readonly MockCall[] {
    return this.log.latest.map(({ call }) => call);
  }

  /** Adds a route. Of several that match, the most specific answers, and among equals the one added last. */
  on(pattern: MockRequestPattern = {}): MockRoute {
    const route: MockRoute = new MockRoute(new RequestMatcher(pattern), () =>
      this.log.latest.filter((entry) => entry.route === route).map(({ call }) => call),
    );
    this.routes.unshift(route);
    return route;
  }

  /** Adds a route for `GET`. */
  get(url: string, conditions?: MockConditions): MockRoute {
    return this.add('GET', url, conditions);
  }

  /** Adds a route for `HEAD`. */
  head(url: string, conditions?: MockConditions): MockRoute {
    return this.add('HEAD', url, conditions);
  }

  /** Adds a route for `POST`. */
  post(url: string, conditions?: MockConditions): MockRoute {
    return this.add('POST', url, conditions);
  }

  /** Adds a route for `PUT`. */
  put(url: string, conditions?: MockConditions): MockRoute {
    return this.add('PUT', url, conditions);
  }

  /** Adds a route for `PATCH`. */
  patch(url: string, conditions?: MockConditions): MockRoute {
    return this.add('PATCH', url, conditions);
  }

  /** Adds a route for `DELETE`. */
  delete(url: string, conditions?: MockConditions): MockRoute {
    return this.add('DELETE', url, conditions);
  }

  /** Throws if a route was not used as expected, a request matched none, or a reply function threw. */
  verify(): void {
    const problems = [...this.problems, ...this.routes.toReversed().flatMap((route) => route.shortfall ?? [])];
    if (problems.length === 0) return;
    const list = problems.map((problem) => `- ${problem.replaceAll('\n', '\n  ')}`);
    throw new Error(`MockHttp was not used as expected:\n${list.join('\n')}`);
  }

  /** Forgets the routes and the requests. */
  reset(): void {
    this.routes = [];
    this.log = newLog();
    this.problems = [];
  }

  /** Answers a request. The client calls this. */
  async handle(request: HttpRequest): Promise<HttpResponse> {
    const received = await readCall(request);
    const candidates = this.routes.map((route) => ({ ...route.compare(received, request.template), route }));
    const [match] = candidates.filter(({ differences }) => differences.length === 0).sort(bySpecificity);
    const call = { ...received, params: match?.params ?? {} };
    this.log.add({ call, route: match?.route });
    // Not an HttpRequestException, which the code under test might retry or handle as the upstream's failure.
    if (match === undefined) throw new Error(this.remember(unmatched(call, candidates)));

    const reply = match.route.take();
    if (typeof reply !== 'function') return play(reply, request);
    let answer;
    try {
      checkAnswer((answer = await reply(call)));
    } catch (error) {
      // Recorded for `verify()`: the error may be a failed assertion that the code under test is about to catch.
      this.remember(`The reply function of ${match.route.matcher.label} threw: ${String(error)}`);
      throw error;
    }
    return play(answer, request);
  }

  private add(method: string, url: string, conditions: MockConditions = {}): MockRoute {
    const hint = ' What the route answers goes in reply().';
    checkKeys("A route's second argument", conditions, ['client', 'params', 'query', 'headers', 'body'], hint);
    return this.on({ ...conditions, method, url });
  }

  private remember(problem: string): string {
    if (this.problems.length < MAX_PROBLEMS && !this.problems.includes(problem)) this.problems.push(problem);
    return problem;
  }
}

function newLog(): RequestLog<Entry> {
  return new RequestLog(({ call }) => call.bytes.length);
}

function bySpecificity({ route: one }: Candidate, { route: other }: Candidate): number {
  const gaps = other.matcher.specificity.map((rank, index) => rank - (one.matcher.specificity[index] ?? 0));
  return gaps.find((gap) => gap !== 0) ?? 0;
}

function unmatched(call: MockCall, candidates: readonly Candidate[]): string {
  const headline = `MockHttp has no route for ${call.method} ${addressOf(call)} of the client "${call.client}".`;
  const [nearest] = candidates.toSorted((one, other) => one.distance - other.distance);
  if (nearest === undefined) return `${headline} It has no routes at all.`;
  const lines = nearest.differences.map((line) => `  ${line}`);
  return [headline, `The nearest is ${nearest.route.matcher.label}:`, ...lines].join('\n');
}
