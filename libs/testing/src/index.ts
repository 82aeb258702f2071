export { fault, nodeHandler } from './server/fault.js';
export type { DripOptions, TruncateOptions } from './server/fault.js';
export type { TestServerOptions } from './server/listener.js';
export type { RecordedRequest } from './server/recorded-request.js';
export type { Reply, ReplyFunction, ScriptedReply, StaticReply } from './server/reply.js';
export { TestServer } from './server/test-server.js';
