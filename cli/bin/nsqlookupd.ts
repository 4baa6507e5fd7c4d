#!/usr/bin/env node
import { runDaemon } from '../../daemons/common/daemon.js';
import { nsqlookupd } from '../../daemons/nsqlookupd/nsqlookupd.js';

process.exit(await runDaemon(nsqlookupd, process.argv.slice(2)));
