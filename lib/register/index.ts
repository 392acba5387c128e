// Loading this file puts the whole process on huge pages: node --import hugepages/register app.js
import { recordReason } from '../alloc/register-state';
import { install } from './install';

const reason = install();
if (reason) recordReason(reason);
