package sparksketch

import org.apache.spark.rdd.RDD
import org.apache.spark.sql.SparkSession
import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions._
import org.apache.spark.sql.catalyst.expressions.aggregate.{AggregateExpression, Partial}
import org.apache.spark.sql.catalyst.plans.logical
import org.apache.spark.sql.execution._
import org.apache.spark.sql.execution.aggregate.ObjectHashAggregateExec
import org.apache.spark.sql.execution.metric.{SQLMetric, SQLMetrics}

/**
 * Takes the place of Spark's partial aggregate, which builds a row object and looks up a map for
 * every row, and sorts its input past 128 groups. It emits the same buffers, so the shuffle and the
 * final aggregate stay Spark's, and it may emit a group more than once.
 */
case class PartialSketchExec(
    keys: Seq[NamedExpression],
    calls: Seq[AggregateExpression],
    outputExpressions: Seq[NamedExpression],
    child: SparkPlan)
    extends PartitioningPreservingUnaryExecNode {

  override lazy val metrics: Map[String, SQLMetric] = Map(
    "numInputRows" -> SQLMetrics.createMetric(sparkContext, "number of input rows"),
    "numOutputRows" -> SQLMetrics.createMetric(sparkContext, "number of output rows"),
    "flushes" -> SQLMetrics.createMetric(sparkContext, "number of flushes"),
    "peakMemory" -> SQLMetrics.createSizeMetric(sparkContext, "peak memory"))

  override def output: Seq[Attribute] = outputExpressions.map(_.toAttribute)

  override def producedAttributes: AttributeSet = AttributeSet(output) -- inputSet

  override def simpleString(maxFields: Int): String = {
    def listed(parts: Seq[Any]) =
      (if (parts.length > maxFields) parts.take(maxFields) :+ "..." else parts).mkString("[", ", ", "]")
    s"$nodeName(keys=${listed(keys)}, functions=${listed(calls)})"
  }

  override protected def doExecute(): RDD[InternalRow] = {
    val batches = Batches.of(child)
    val filter = batches.flatMap(_.filter)
    val renamed = batches.fold(Map.empty[ExprId, Attribute])(_.renamed)
    def read(expression: Expression) = expression.transformUp {
      case column: Attribute => renamed.getOrElse(column.exprId, column)
    }
    val task = new PartialSketchTask(
      keys.map { case Alias(value, _) => read(value); case other => read(other) },
      calls.map(read(_).asInstanceOf[AggregateExpression]),
      batches.fold(child)(_.scan).output,
      filter.map(_.condition),
      output,
      metrics ++ filter.map("filtered" -> _.metrics("numOutputRows")))
    val source = batches.fold[RDD[_]](child.execute())(_.scan.executeColumnar())
    source.asInstanceOf[RDD[AnyRef]].mapPartitionsWithIndex(task)
  }

  override protected def withNewChildInternal(replaced: SparkPlan): PartialSketchExec = copy(child = replaced)
}

/** Lets Spark plan an aggregate that has a sketch in it, and then swaps the partial stage. */
private[sparksketch] final class PartialSketchStrategy(spark: SparkSession) extends SparkStrategy {
  override def apply(plan: logical.LogicalPlan): Seq[SparkPlan] = plan match {
    case aggregate: logical.Aggregate if !plan.isStreaming && hasSketch(aggregate) && enabled =>
      spark.sessionState.planner.Aggregation(plan).map(_.transformDown {
        case stage: ObjectHashAggregateExec if replaceable(stage) => PartialSketchExec(
          stage.groupingExpressions, stage.aggregateExpressions, stage.resultExpressions, stage.child)
      })
    case _ => Nil
  }

  private def enabled: Boolean = {
    val setting = "spark.sparksketch.operator.enabled"
    val value = spark.sessionState.conf.getConfString(setting, "true")
    scala.util.Try(value.trim.toBoolean).getOrElse(throw SketchError(s"$setting must be true or false, not $value"))
  }

  private def hasSketch(aggregate: logical.Aggregate): Boolean =
    aggregate.aggregateExpressions.exists(_.exists(_.isInstanceOf[SketchAggregate]))

  private def replaceable(stage: ObjectHashAggregateExec): Boolean = {
    val calls = stage.aggregateExpressions
    val layout = stage.groupingExpressions.map(_.toAttribute) ++
      calls.flatMap(_.aggregateFunction.inputAggBufferAttributes)
    stage.requiredChildDistributionExpressions.isEmpty &&
      calls.forall(call => call.mode == Partial && GroupStates.supports(call)) &&
      stage.groupingExpressions.forall(_.deterministic) &&
      stage.resultExpressions == layout
  }
}
