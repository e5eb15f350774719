/* Like functions lie side by side, within gzip's window. */
OVERWRITE_SECTIONS {
	.text : { *(SORT_BY_NAME(.text.*)) *(.text) }
}
