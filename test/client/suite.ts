import { describe } from '@jest/globals';
import { addressSuite } from './address-suite.js';
import { badDaySuite } from './bad-day-suite.js';
import { busySuite } from './busy-suite.js';
import { churnSuite } from './churn-suite.js';
import type { Cluster } from './cluster.js';
import { consumerSuite } from './consumer-suite.js';
import { producerSuite } from './producer-suite.js';
import { requestSuite } from './request-suite.js';
import { sendingSuite } from './sending-suite.js';
import { toolsSuite } from './tools-suite.js';
import { transportSuite } from './transport-suite.js';
import { workerSuite } from './worker-suite.js';

/** What the client must do with our daemons and with Go's. */
export function clientSuite(cluster: Cluster) {
  describe('Producer', () => producerSuite(cluster));
  describe('Consumer', () => consumerSuite(cluster));
  describe('request/reply', () => requestSuite(cluster));
  describe('transports', () => transportSuite(cluster));
  describe('tools', () => toolsSuite(cluster));
  describe('nodes that come and go', () => churnSuite(cluster));
}

/** The same, for what waits for real time or is too heavy for the quick suite. */
export function slowClientSuite(cluster: Cluster) {
  describe('addresses', () => addressSuite(cluster));
  describe('workers', () => workerSuite(cluster));
  describe('busy handlers', () => busySuite(cluster));
  describe('a bad day', () => badDaySuite(cluster));
  describe('sending', () => sendingSuite(cluster));
}
