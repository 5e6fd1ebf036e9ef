<script setup>
import { useTextDoc } from 'reconverge/vue'
import { optionsFor } from './peers.ts'

const props = defineProps(['name', 'id'])
const { doc, value, loaded, error } = useTextDoc(
  () => props.id,
  () => optionsFor(props.id),
)
</script>

<template>
  <p v-if="error" :id="name">{{ error.code }}</p>
  <textarea v-else :id="name" :value="value" :disabled="!loaded" @input="doc.setText($event.target.value)" />
</template>
