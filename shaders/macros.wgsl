{# The control flow reaches registers through these, since a compact kernel has them in a buffer. #}

{# A loop, which an unrolled kernel writes out: an index that is not constant keeps an array out of registers. #}
{% macro each(count) -%}
{% if is_compact and count %}
    for (var i = 0u; i < {{ count }}u; i++) {
    {{ caller("i") }}    }
{% else %}
{% for i in range(count) %}{{ caller(i) }}{% endfor %}
{% endif %}
{%- endmacro %}

{# Entry `offset + i` of an array of registers. #}
{% macro at(array, i, offset=0) -%}
{% if not is_compact -%}
{{ array }}[{{ offset + i }}]
{%- elif i is number -%}
reals[place({{ registers.arrays[array].first + offset + i }}u)]
{%- else -%}
reals[place({{ registers.arrays[array].first + offset }}u + {{ i }})]
{%- endif %}
{%- endmacro %}

{% macro atol(i) -%}
{{ "settings.atol_" ~ i if i is number else "tables[" ~ registers.atol ~ "u + i]" }}
{%- endmacro %}

{% macro rtol(i) -%}
{{ "settings.rtol" ~ ("_" ~ i if ("rtol_" ~ i) in layout.settings else "") if i is number else "tables[" ~ registers.rtol ~ "u + i]" }}
{%- endmacro %}

{# Calls the routine of a general linear method's block. #}
{% macro run(name, block) -%}
run_{{ name }}{{ "(" ~ block ~ ")" if is_compact else "_" ~ block ~ "()" }};
{%- endmacro %}
