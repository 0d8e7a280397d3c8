package sparksketch

import org.apache.spark.sql.catalyst.expressions._
import org.apache.spark.sql.catalyst.expressions.aggregate._
import org.apache.spark.sql.catalyst.plans.logical
import org.apache.spark.sql.execution.{ExpandExec, PlanLater, SparkPlan}

/**
 * For CUBE, ROLLUP and GROUPING SETS, Spark copies each row once for every set, and then aggregates.
 * This aggregates first, by all the keys together, and copies and merges only the groups.
 */
private[sparksketch] object LazyExpand {
  def of(stage: PartialSketchExec): SparkPlan = stage.child match {
    case PlanLater(expand: logical.Expand) if stage.calls.forall(mergesFreely) =>
      val keyColumns = expand.output.indices.filter(n => AttributeSet(stage.keys).contains(expand.output(n)))
      val keyValues = expand.projections.map(values => keyColumns.map(values(_)))
      val finest = expand.child.output.filter(AttributeSet(keyValues.flatten).contains)
      val inEverySet = AttributeSet(expand.output.zipWithIndex.collect {
        case (column, n) if expand.projections.forall(_(n).semanticEquals(column)) => column
      })
      val plainKeys = keyValues.flatten.forall(value => value.isInstanceOf[Attribute] || value.foldable)
      // With no key, the first stage would give a group even for no rows.
      if (finest.isEmpty || !plainKeys || !stage.calls.forall(_.references.subsetOf(inEverySet))) stage
      else {
        val buffers = stage.output.drop(stage.keys.length)
        val groups =
          PartialSketchExec(finest, stage.calls, finest ++ buffers, PlanLater(expand.child), feedsAnother = true)
        val copies = ExpandExec(keyValues.map(_ ++ buffers), keyColumns.map(expand.output(_)) ++ buffers, groups)
        stage.copy(calls = stage.calls.map(_.copy(mode = PartialMerge, filter = None)), child = copies)
      }
    case _ => stage
  }

  /** Not those that depend on the order of rows, nor samples, whose sets would share their draws. */
  private def mergesFreely(call: AggregateExpression): Boolean = call.aggregateFunction match {
    case sketch: SketchAggregate => sketch.deterministic
    case _: Count | _: Sum | _: Average | _: Min | _: Max | _: BitAggregate => call.deterministic
    case _ => false
  }
}
