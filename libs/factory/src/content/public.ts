export type { EventStreamOptions, ServerSentEvent } from '../message/event-stream.js';
export type { JsonLinesOptions } from '../message/json-lines.js';
export type { HttpFetch } from './fetch.js';
export type { DownloadOptions, DownloadResult, ResumeOptions } from './files/download-options.js';
export { type FileBody, fileBody } from './files/file-body.js';
export type { NextPage, PaginateOptions } from './pages/paginate-options.js';
