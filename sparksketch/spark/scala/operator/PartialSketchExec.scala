package sparksketch

import org.apache.spark.rdd.RDD
import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions._
import org.apache.spark.sql.catalyst.expressions.aggregate.{AggregateExpression, PartialMerge}
import org.apache.spark.sql.execution._
import org.apache.spark.sql.execution.metric.{SQLMetric, SQLMetrics}
import org.apache.spark.sql.types.DataType

/**
 * Takes the place of Spark's partial aggregate, which builds a row object and looks up a map for
 * every row, and sorts its input past 128 groups. It emits the same buffers, so the shuffle and the
 * final aggregate stay Spark's, and it may emit a group more than once.
 *
 * It takes its input in one of three ways: a scan's column batches, if nothing needs evaluating;
 * as the end of Spark's generated code; or, where that code is off or too large, as rows.
 */
case class PartialSketchExec(
    keys: Seq[NamedExpression],
    calls: Seq[AggregateExpression],
    outputExpressions: Seq[NamedExpression],
    child: SparkPlan,
    feedsAnother: Boolean = false)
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
    val layout = new Layout(keyValues, steps(calls, child.output), child.output)
    val batches = Batches.of(child)
    // A scan's dictionaries save more than generated code would, unless there is something to compute.
    val generated = if (batches.isEmpty || layout.computes) ConsumerExec.generate(layout, child, conf) else None
    generated.fold(pulling(batches)) { case (code, inputs) =>
      val source = if (inputs.length == 1) inputs.head else inputs.head.zipPartitions(inputs.last)(new Paired)
      val task = new GeneratingTask(layout, code, paired = inputs.length > 1, types, metrics, feedsAnother)
      source.asInstanceOf[RDD[AnyRef]].mapPartitionsWithIndex(task)
    }
  }

  private def pulling(batches: Option[Batches]): RDD[InternalRow] = {
    val filter = batches.flatMap(_.filter)
    val renamed = batches.fold(Map.empty[ExprId, Attribute])(_.renamed)
    def read(expression: Expression) = expression.transformUp {
      case column: Attribute => renamed.getOrElse(column.exprId, column)
    }
    val input = batches.fold(child)(_.scan).output
    val task = new PullingTask(
      keyValues.map(read),
      steps(calls.map(read(_).asInstanceOf[AggregateExpression]), input),
      input,
      filter.map(_.condition),
      types,
      metrics ++ filter.map("filtered" -> _.metrics("numOutputRows")),
      feedsAnother)
    val source = batches.fold[RDD[_]](child.execute())(_.scan.executeColumnar())
    source.asInstanceOf[RDD[AnyRef]].mapPartitionsWithIndex(task)
  }

  private def keyValues: Seq[Expression] = keys.toList.map { case Alias(value, _) => value; case other => other }

  private def steps(over: Seq[AggregateExpression], input: Seq[Attribute]): Seq[Step] =
    if (over.exists(_.mode == PartialMerge)) Step.merging(over.toList, input) else Step.updating(over.toList)

  private def types: Array[DataType] = output.map(_.dataType).toArray

  override protected def withNewChildInternal(replaced: SparkPlan): PartialSketchExec = copy(child = replaced)
}

private final class PullingTask(
    keyValues: Seq[Expression],
    steps: Seq[Step],
    input: Seq[Attribute],
    condition: Option[Expression],
    types: Array[DataType],
    allMetrics: Map[String, SQLMetric],
    feedsAnother: Boolean)
    extends PartialSketchTask(keyValues.length, types, allMetrics, feedsAnother) {

  protected def intake(partition: Int, source: Iterator[AnyRef]): Intake =
    new PullingIntake(keyValues, steps, input, condition, partition, source)
}

private final class GeneratingTask(
    layout: Layout,
    code: Generated,
    paired: Boolean,
    types: Array[DataType],
    allMetrics: Map[String, SQLMetric],
    feedsAnother: Boolean)
    extends PartialSketchTask(layout.keys.length, types, allMetrics, feedsAnother) {

  protected def intake(partition: Int, source: Iterator[AnyRef]): Intake = {
    val inputs = if (paired) source.next() else Array(source)
    new GeneratedIntake(layout, code, partition, inputs.asInstanceOf[Array[Iterator[InternalRow]]])
  }
}
