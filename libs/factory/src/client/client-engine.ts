import { Call, type CallSettings } from '../call/call.js';
import type { Logger } from '../call/client-scope.js';
import { deadline } from '../call/deadline.js';
import { OpenCalls } from '../call/open-calls.js';
import { authStep } from '../features/auth/auth.js';
import type { DirectRequest } from '../features/auth/oauth2.js';
import { cookiesStep } from '../features/cookies/cookies.js';
import { ServiceDiscovery } from '../features/discovery/service-discovery.js';
import { propagationGuard, propagationStep } from '../features/propagation/propagation.js';
import { redirectsStep } from '../features/redirects/redirects.js';
import { ResiliencePolicies } from '../features/resilience/resilience.js';
import { encodeBody } from '../message/body/payload.js';
import { mergeHeaders } from '../message/header-merge.js';
import type { HttpHandlerFn, HttpNext } from '../message/http-handler.js';
import { HttpHeaders } from '../message/http-headers.js';
import { HttpRequest, withContentType } from '../message/http-request.js';
import type { HttpResponse } from '../message/http-response.js';
import { ClientObservers } from '../observability/client-observers.js';
import type { HttpClientStats } from '../observability/client-stats.js';
import { OptionPath } from '../options/option-path.js';
import { hasProxyVariables } from '../transport/connect/proxy-options.js';
import { Transport } from '../transport/transport.js';
import { type ClientSettings, originsOf } from './client-settings.js';
import { assemblePipeline, type Steps } from './pipeline.js';
import { RequestBuilder } from './request-builder.js';
import { instanceOf, type Instantiate, unlessForeign, userStep } from './user-handlers.js';

/** What a client needs from the app that it runs in. One object serves all of an app's clients. */
export interface ClientHost {
  createLogger(context: string): Logger;
}

/** Where an `HttpClient` finds its engine, which may be built after the client has been injected. */
export interface EngineSource {
  readonly name: string;
  readonly engine: ClientEngine | undefined;
  /** Called only while `engine` is undefined. */
  whenReady(): Promise<ClientEngine>;
}

const warnedOfProxy = new WeakSet<ClientHost>();

/** Everything that one client owns: its pipeline, the state of its policies, its transport and its open calls. */
export class ClientEngine {
  readonly calls = new OpenCalls(() => this.releaseIdleIfRetired());
  readonly callSettings: CallSettings;
  readonly requests: RequestBuilder;
  private readonly observers: ClientObservers;
  private readonly transport: Transport;
  private readonly policies: ResiliencePolicies;
  private readonly discovery: ServiceDiscovery | undefined;
  private readonly steps: Steps;
  private readonly pipeline: HttpNext;
  /** The same pipeline with the steps that a call can turn on for itself. */
  private overridable: HttpNext | undefined = undefined;
  private retired = false;

  /** Opens no socket and starts no timer. Throws `HttpClientConfigurationError`. */
  constructor(
    readonly name: string,
    readonly settings: ClientSettings,
    host: ClientHost,
    instantiate: Instantiate,
  ) {
    const { timeout, readTimeout, maxResponseSize, serializer, validateStatus, problems } = settings;
    const at = new OptionPath(name);
    const origins = originsOf(settings);
    const userSteps = (key: 'handlers' | 'attemptHandlers'): HttpHandlerFn[] =>
      settings[key].map((handler, index) => userStep(handler, instantiate, at.child(key).child(index)));
    const handlers = userSteps('handlers');
    const attemptHandlers = userSteps('attemptHandlers').map(unlessForeign);
    const primaryHandler = instanceOf(settings.primaryHandler, instantiate, at.child('primaryHandler'));
    const scope = new ClientObservers(name, settings, host.createLogger(`HttpClient:${name}`), () => this.stats());

    this.observers = scope;
    this.callSettings = { client: name, timeout, readTimeout, maxResponseSize, serializer, validateStatus, problems };
    this.requests = new RequestBuilder(settings, origins);
    this.transport = new Transport({ ...settings, primaryHandler }, scope);
    this.policies = new ResiliencePolicies(settings.resilience, scope);
    this.discovery =
      settings.discovery && new ServiceDiscovery(settings.discovery, scope, (origin) => this.policies.isOpen(origin));
    this.steps = {
      ...this.policies.steps(false),
      propagation: settings.propagate && propagationStep(settings.propagate, origins),
      handlers,
      propagationGuard: settings.propagate && propagationGuard(settings.propagate, origins),
      redirects: settings.redirects && redirectsStep(settings.redirects, origins, this.discovery),
      auth:
        settings.auth && unlessForeign(authStep(settings.auth, scope, origins, (direct) => this.sendDirect(direct))),
      cookies: settings.cookies && cookiesStep(settings.cookies),
      endpointChoice: this.discovery?.step,
      connectionSlot: this.transport.connectionSlot,
      attemptHandlers,
      telemetry: scope.telemetry?.start(),
    };
    this.pipeline = assemblePipeline(this.steps, this.transport.send);
    this.warnOfUnusedProxy(host);
  }

  send(request: HttpRequest): Promise<HttpResponse> {
    const { resilience, cookies } = request.call.options;
    if (resilience === undefined && cookies === undefined) return this.pipeline(request);
    this.overridable ??= assemblePipeline(
      { ...this.steps, ...this.policies.steps(true), cookies: cookiesStep(this.settings.cookies) },
      this.transport.send,
    );
    return this.overridable(request);
  }

  report(
    call: Call,
    request: HttpRequest | undefined,
    response: HttpResponse | undefined,
    failure: { error: unknown } | undefined,
  ): void {
    this.observers.callEnded(call, request, response, failure);
    this.releaseIdleIfRetired();
  }

  stats(): HttpClientStats {
    const resilience = this.policies.stats();
    const discovery = this.discovery?.stats();
    return {
      name: this.name,
      ...this.transport.stats(),
      ...(resilience && { resilience }),
      ...(discovery && { discovery }),
    };
  }

  /** From now on the client holds nothing while it has no call. It still works, so a reference that is held stays good. */
  retire(): void {
    this.retired = true;
    this.releaseIdleIfRetired();
  }

  /** Retires the client, gives the calls in flight `timeout` ms, cancels the rest, and waits for their sockets to close. */
  async close(timeout: number): Promise<void> {
    this.retire();
    await this.calls.drain(timeout);
    if (this.calls.size === 0) await this.transport.closed();
  }

  private releaseIdleIfRetired(): void {
    if (!this.retired || this.calls.size > 0) return;
    this.transport.release();
    this.policies.releaseIdle();
    this.discovery?.releaseIdle();
    this.observers.releaseIdle();
  }

  /** A request of the client's own, such as for a token: on its transport, past its handlers and policies. */
  private sendDirect({ method, target, headers, body, timeout }: DirectRequest): Promise<HttpResponse> {
    const settings = { ...this.callSettings, timeout, maxResponseSize: 1024 * 1024, serializer: JSON };
    const call = new Call(this.calls, settings, { idempotent: true }, method, target.origin + target.path);
    const payload = encodeBody(body, { serializer: JSON, contentType: undefined, json: false });
    const request = new HttpRequest({
      call,
      cancellation: call.cancellation,
      method,
      origin: target.origin,
      path: target.path,
      logicalUrl: undefined,
      headers: withContentType(
        mergeHeaders(HttpHeaders.of({ 'user-agent': 'nestjs-http-client-factory' }), headers),
        payload,
      ),
      payload,
      template: undefined,
      attempt: 1,
      streaming: false,
      context: {},
      foreign: false,
    });
    return deadline(request, this.transport.send);
  }

  private warnOfUnusedProxy(host: ClientHost): void {
    const { proxy, primaryHandler, logging } = this.settings;
    if (proxy !== undefined || primaryHandler !== undefined || logging === undefined) return;
    if (warnedOfProxy.has(host) || !hasProxyVariables()) return;
    warnedOfProxy.add(host);
    this.observers.logger.warn(
      `HTTP_PROXY or HTTPS_PROXY is set, but not used. Set "proxy: 'env'" to use it, or "proxy: false" to say that you do not.`,
    );
  }
}
