<script setup>
import { SessionProvider } from 'reconverge/vue'
import { onErrorCaptured, ref } from 'vue'
import Facts from './Facts.vue'
import Notes from './Notes.vue'
import { client } from './peers.ts'

defineProps(['notes', 'options', 'sessionId'])
const failure = ref()
onErrorCaptured((error) => {
  failure.value = error
  return false
})
</script>

<template>
  <p v-if="failure" role="alert">{{ failure.code }}</p>
  <SessionProvider v-else :client :session-id :options>
    <Notes v-for="(id, name) in notes" :key="name" :name :id />
    <Facts />
  </SessionProvider>
</template>
