#!/usr/bin/env node
import { runDaemon } from '../../daemons/common/daemon.js';
import { nsqd } from '../../daemons/nsqd/nsqd.js';

process.exit(await runDaemon(nsqd, process.argv.slice(2)));
