#!/usr/bin/env bash
if [[ $PFC_QUEUE == lsf ]]; then bkill "$@"; else qdel "$@"; fi
