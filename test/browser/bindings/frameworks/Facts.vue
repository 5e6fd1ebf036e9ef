<script setup>
import { useCursors, useJsonDoc, usePresence, useRichTextDoc, useStatus, useYDoc } from 'reconverge/vue'
import { describeFacts } from './peers.ts'

const { doc, value } = useJsonDoc('counter', { initial: { clicks: 0 } })
const { value: spans } = useRichTextDoc('page')
const { doc: raw } = useYDoc('raw', { initial: (ydoc) => ydoc.getText().insert(0, 'seed') })
const [status, users, cursors] = [useStatus(), usePresence(), useCursors('notes')]
</script>

<template>
  <button type="button" @click="doc.increment('clicks')">{{ value?.clicks }} clicks</button>
  <output>{{ describeFacts(status, users, cursors, spans) }}</output>
  <samp>{{ raw?.ydoc.getText().toString() }}</samp>
</template>
