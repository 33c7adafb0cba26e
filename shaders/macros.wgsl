{# Unrolling. Loops over states would index arrays at run time, which keeps them out of registers. #}

{# The vector whose entry i is `pattern` with i in the place of each `#`. #}
{% macro each(pattern) -%}
Vector({% for i in states %}{{ pattern | replace("#", i | string) }}, {% endfor %})
{%- endmacro %}

{# Entry `#` of a scheme's row, for use with `each`. #}
{% macro sum(row) -%}
({% for term in row %}{{ " + " if not loop.first }}{{ term.weight ~ " * " if term.weight }}{{ term.vector }}[#]{% else %}ZERO{% endfor %})
{%- endmacro %}

{# Entry `i` of a row. #}
{% macro entry(row, i) -%}
{{ sum(row) | replace("#", i | string) }}
{%- endmacro %}

{% macro combine(row) -%}
{{ each(sum(row)) }}
{%- endmacro %}

{# The history polynomial of state `i` at `x`. #}
{% macro horner(i, x) -%}
{{ "(" * (n_rows - 1) }}history[{{ n_rows - 1 }}][{{ i }}]
{%- for m in range(n_rows - 1) | reverse %} * {{ x }} + history[{{ m }}][{{ i }}]){% endfor %}
{%- endmacro %}

{# A ladder's history row `row`, of state `i`. An index that is not constant would put all rows in memory. #}
{% macro row_at(row, i) -%}
{% set rows = range(method.ladder.first_top - 1, n_rows) %}
{{- "select(" * rows | length }}ZERO{% for m in rows %}, history[{{ m }}][{{ i }}], {{ row }} == {{ m }}u){% endfor %}
{%- endmacro %}

{# The end of a one-step method's attempt. The old interpolant's saves have been written, so a rejected step
   keeps only the value and slope. #}
{% macro keep_rows() -%}
let is_kept = passes(error);
    history[0] = {{ each("select(history[0][#], solution[#], is_kept)") }};
{% for m in range(1, n_rows) %}
    history[{{ m }}] = {{ each("select(" ~ ("history[1][#]" if loop.first else "ZERO") ~ ", rows[" ~ m ~ "][#], is_kept)") }};
{% endfor %}
{%- endmacro %}

{# The body of one of the model's programs. #}
{% macro statements(program) -%}
{% for statement in program.statements %}
    {{ statement }}
{% endfor %}
{%- endmacro %}

{# Whether any of a program's outputs with these flags is undefined. #}
{% macro any(flags) -%}
false{% for flag in flags | select | unique %} | {{ flag }}{% endfor %}
{%- endmacro %}

{# Outputs `first` to `end` of a program, for its memory. Those that are undefined are stored as NaN. #}
{% macro stored(program, first, end) -%}
{% for i in range(first, end) %}
{%- set value, flag = program.outputs[i], program.flags[i] %}
{{- "select(" ~ value ~ ", nan(), " ~ flag ~ ")" if flag else value }}, {% endfor %}ZERO
{%- endmacro %}
