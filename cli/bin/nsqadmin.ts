#!/usr/bin/env node
import { runDaemon } from '../../daemons/common/daemon.js';
import { nsqadmin } from '../../daemons/nsqadmin/nsqadmin.js';

process.exit(await runDaemon(nsqadmin, process.argv.slice(2)));
